import {
  acknowledgesOn,
  beforeSettling,
  type RabbitChannel,
  type RabbitMessage,
} from '../../internals/rabbit-channels.js';

/** A message that waits takes one of the consumer's `prefetchCount` places. */
const MAX_WAIT_SECONDS = 30;

/** One message, which several handlers may take. */
interface Delivery {
  openChecks: number;
  /** Set by a refusal. 0 drops the message. */
  waitSeconds?: number;
  isSettled: boolean;
}

/** Gives a check's outcome: nothing, or a refusal and when to try again, if at all. */
type EndCheck = (refusal?: { retrySeconds: number | undefined }) => void;

/** With manual acknowledgements, settles the messages that a refusal keeps from their handlers. */
export class RabbitDeliveries {
  private readonly isManual = new WeakMap<RabbitChannel, boolean>();
  private readonly deliveries = new WeakMap<RabbitMessage, Delivery>();
  private readonly timers = new Set<NodeJS.Timeout>();
  private isClosed = false;

  constructor(private readonly servers: () => readonly object[]) {}

  /** `undefined` where the broker has already forgotten the message. */
  beginCheck(channel: RabbitChannel, message: RabbitMessage): EndCheck | undefined {
    if (!this.watch(channel)) return undefined;
    const delivery = this.deliveries.get(message) ?? { openChecks: 0, isSettled: false };
    this.deliveries.set(message, delivery);
    delivery.openChecks++;
    return (refusal) => {
      if (refusal)
        delivery.waitSeconds = Math.max(delivery.waitSeconds ?? 0, refusal.retrySeconds ?? 0);
      if (--delivery.openChecks === 0) this.settle(channel, message, delivery);
    };
  }

  /** The broker puts back what still waits once the channel has closed. */
  close(): void {
    this.isClosed = true;
    for (const timer of this.timers) clearTimeout(timer);
  }

  private watch(channel: RabbitChannel): boolean {
    let isManual = this.isManual.get(channel);
    if (isManual !== undefined) return isManual;
    isManual = this.servers().some((server) => acknowledgesOn(server, channel));
    this.isManual.set(channel, isManual);
    if (isManual) beforeSettling(channel, (message) => this.maySettle(message));
    return isManual;
  }

  /** A message that one handler was refused is ours to settle, and no longer another handler's. */
  private maySettle(message: RabbitMessage): boolean {
    const delivery = this.deliveries.get(message);
    if (!delivery) return true;
    if (delivery.waitSeconds !== undefined) return false;
    delivery.isSettled = true;
    return true;
  }

  private settle(channel: RabbitChannel, message: RabbitMessage, delivery: Delivery): void {
    const { waitSeconds, isSettled } = delivery;
    if (waitSeconds === undefined || isSettled || this.isClosed) return;
    delivery.isSettled = true;
    if (waitSeconds === 0) return this.nack(channel, message, false);
    // Put back at once, it would return at once, for as long as the outage lasts.
    const timer = setTimeout(
      () => {
        this.timers.delete(timer);
        this.nack(channel, message, true);
      },
      Math.min(waitSeconds, MAX_WAIT_SECONDS) * 1000,
    );
    this.timers.add(timer.unref());
  }

  private nack(channel: RabbitChannel, message: RabbitMessage, requeue: boolean): void {
    try {
      // A copy, which `maySettle` does not know. Only its delivery tag counts.
      channel.nack({ ...message }, false, requeue);
    } catch {
      // The channel has closed, so the broker delivers the message again.
    }
  }
}
