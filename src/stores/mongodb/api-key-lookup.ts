import type { BundledUserStore } from '../../core/database.js';
import { whenNotBusy } from '../pace.js';
import { sharedLookup } from '../shared-lookup.js';
import type { UserDocument } from './collections.js';
import type { CommittedUsers } from './committed-users.js';
import { pick } from './documents.js';
import { isText } from './filters.js';
import { plainHashOf } from './key-documents.js';
import { keysWithHash } from './key-expressions.js';
import { SIGN_IN_PROJECTION, toSignInUser, type SignInDocument } from './user-documents.js';

/** Leaves most of the pool's ten connections to other commands. */
const MAX_RUNNING = 4;

const KEY_FIELDS = ['id', 'roles', 'permissions', 'onlyFrom', 'expiresAt', 'vouchedBy'] as const;

type Holder = SignInDocument & Pick<UserDocument, 'keys'>;

/** Programs send bursts of requests, so lookups of keys that arrive together share a command. */
export function apiKeyLookup(users: CommittedUsers): BundledUserStore['findApiKey'] {
  const find = sharedLookup(async (wanted) => {
    const hashes = wanted.map(([hash]) => hash!);
    const holders = await users.findEach<Holder>(
      { 'keys.hash': { $in: hashes } },
      { ...SIGN_IN_PROJECTION, keys: keysWithHash(hashes) },
    );
    return holders.flatMap((holder) =>
      holder.keys.map((key) => ({ position: hashes.indexOf(plainHashOf(key)) + 1, key, holder })),
    );
  }, whenNotBusy(MAX_RUNNING));

  return async (hash) => {
    const found = isText(hash) ? await find([hash]) : undefined;
    if (!found || found.key.externalOwner) return null;
    return { key: pick(found.key, KEY_FIELDS), user: toSignInUser(found.holder) };
  };
}
