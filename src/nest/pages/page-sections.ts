import type { Principal } from '../../core/principal.js';
import type { User } from '../../management/resources.js';
import type { HttpRequest } from '../http/exchange.js';
import { present, type Maybe, type Section } from './view.js';

/** The pages that take sections, and what each tells them. */
export interface Places {
  /** Below the form. */
  signIn: { request: HttpRequest; returnTo: string | undefined };
  account: { request: HttpRequest; principal: Principal };
  /** In the console. `principal` is the admin. */
  user: { request: HttpRequest; principal: Principal; user: User };
}

type Source<Context> = (context: Context) => Maybe<Section> | Promise<Maybe<Section>>;

/** Lets a feature add to a page of another, with neither importing the other. */
export class PageSections {
  private readonly sources: { place: keyof Places; order: number; source: Source<never> }[] = [];

  /** The lowest `order` comes first. */
  add<Place extends keyof Places>(
    place: Place,
    order: number,
    source: Source<Places[Place]>,
  ): void {
    this.sources.push({ place, order, source });
    this.sources.sort((a, b) => a.order - b.order);
  }

  async of<Place extends keyof Places>(place: Place, context: Places[Place]): Promise<Section[]> {
    const own = this.sources.filter((entry) => entry.place === place);
    return present(await Promise.all(own.map(async ({ source }) => source(context as never))));
  }
}
