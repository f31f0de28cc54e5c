import { Injectable, type ExecutionContext } from '@nestjs/common';
import type { Handler } from '../access/handler-index.js';
import { isRefusal, type Refusal } from '../http/http-errors.js';

/**
 * Checks one message, and throws its refusal in the form that the transport's clients understand.
 * Gives `undefined` for a call that is not its own.
 */
type MessageCheck = (
  context: ExecutionContext,
  handler: Handler,
) => true | Promise<true> | undefined;

/** On the context, which all the guards of one call share. */
const CHECKED = Symbol('checked');

type Translation = (refusal: Refusal, context: ExecutionContext) => unknown;

/** How the features that bring credentials to messages plug into the guard. */
@Injectable()
export class MessageChecks {
  private readonly byType = new Map<string, MessageCheck>();
  private readonly translations = new Map<string, Translation>();

  /** `type` is what `ExecutionContext.getType()` gives. */
  add(type: string, check: MessageCheck): void {
    this.byType.set(type, check);
  }

  /** For a refusal by a service or by `SecurityContext` in the middle of a handler. */
  translateWith(type: string, translate: Translation): void {
    this.translations.set(type, translate);
  }

  translate(error: unknown, context: ExecutionContext): unknown {
    const translate = this.translations.get(context.getType());
    return translate && isRefusal(error) ? translate(error, context) : error;
  }

  /** A message is checked once, though it may meet the guard both as a global one and by name. */
  hasRun(context: ExecutionContext): boolean {
    return CHECKED in context;
  }

  run(context: ExecutionContext, handler: Handler): true | Promise<true> | undefined {
    const outcome = this.byType.get(context.getType())?.(context, handler);
    if (outcome) (context as { [CHECKED]?: true })[CHECKED] = true;
    return outcome;
  }
}
