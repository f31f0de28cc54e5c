import { OCCASION } from '../../src/core/request.js';

/** A request as the code below the platforms sees it. */
export const requestWith = (headers = {}, fields = {}): any => ({
  method: 'GET',
  url: '/',
  ip: '192.0.2.1',
  headers,
  ...fields,
});

/** One that stands for a handshake, a message, a recheck or a microservice's message. */
export const madeUp = (occasion, headers = {}) => requestWith(headers, { [OCCASION]: occasion });

/** The error code of a refusal, or `'allowed'`. Any other error is thrown. */
export async function outcomeOf(call: Promise<unknown> | (() => unknown)) {
  try {
    await (typeof call === 'function' ? call() : call);
    return 'allowed';
  } catch (error: any) {
    if (typeof error?.details !== 'object') throw error;
    return error.code;
  }
}
