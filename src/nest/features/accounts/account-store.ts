export type { AccountStore } from '../../../core/account-store.js';
