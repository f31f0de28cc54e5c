import { describeError, fromStore } from '../core/errors.js';
import { newSecret } from '../core/ids.js';
import type { Log } from '../core/log.js';
import { quote } from '../core/text.js';
import type { UserRecord } from '../core/user-store.js';
import { DefaultPasswordHasher, inspectHash } from './hashing.js';
import type { PasswordHasher } from './password-hasher.js';
import { hasKnownMarker } from './schemes/index.js';
import { storedText } from './schemes/stored-text.js';

// Has the default cost. What it matches does not matter, because the answer is thrown away.
const DEFAULT_DECOY =
  '$argon2id$v=19$m=19456,t=2,p=1$0uhO4zSBoi5sdaZ7uQ8xog$ygZTy23tFjHCUJbS31pme8tkJ22s19MAGExY/Z7V8kY';

/** The default hasher, one that builds on it, or one of which nothing is known. */
type HasherKind = 'default' | 'extended' | 'custom';

/** Runs work that hashes when a core is free for it. */
export type InHashSlot = <Result>(work: () => Promise<Result>) => Promise<Result>;

/** Compares a password with a user's stored hash, and takes as long when there is none. */
export class PasswordVerifier {
  private readonly kind: HasherKind;
  private knownDecoy: string | undefined;

  constructor(
    private readonly hasher: PasswordHasher,
    private readonly log: Log,
  ) {
    this.kind = kindOf(hasher);
    this.knownDecoy = this.kind === 'default' ? DEFAULT_DECOY : undefined;
  }

  matches(password: string, user: UserRecord | null): Promise<boolean> {
    return fromStore(async () => {
      if (!user?.passwordHash) return this.failSlowly(password);
      // Only a custom hasher can tell padding from its own format.
      if (this.kind === 'custom') return this.verify(password, user.passwordHash);

      const hash = storedText(user.passwordHash);
      if (hash === '') return this.failSlowly(password);
      const found = inspectHash(hash);
      if (!('refused' in found)) return this.verify(password, hash);
      return this.matchesUnreadable(password, hash, user.username, found.refused);
    });
  }

  /** Replaces a weak or foreign hash. Gives the hash that is now stored. */
  async upgrade(
    password: string,
    user: UserRecord,
    save: (from: string, to: string) => Promise<void>,
    inHashSlot: InHashSlot,
  ): Promise<string> {
    const stored = user.passwordHash!;
    if (this.kind === 'custom') return stored;
    try {
      const fresh = this.knownDecoy ?? (await inHashSlot(() => this.decoy()));
      if (!isOutdated(storedText(stored), fresh)) return stored;
      const better = await inHashSlot(() => this.hashAnew(password));
      await save(stored, better);
      return better;
    } catch (error) {
      this.log.warn(
        `The hash of ${quote(user.username)} was not upgraded: ${describeError(error)}`,
      );
      return stored;
    }
  }

  private async hashAnew(password: string): Promise<string> {
    const hash = await this.hasher.hash(password);
    // Saving a hash that the subclass cannot read back would lock the user out.
    if (this.kind === 'extended' && !(await this.verify(password, hash))) {
      throw new Error("The password hasher's verify() refuses what its hash() made.");
    }
    return hash;
  }

  /** For a hash that no built-in scheme takes, though a subclass may. */
  private async matchesUnreadable(
    password: string,
    hash: string,
    username: string,
    reason: string,
  ): Promise<boolean> {
    if (this.kind === 'default') {
      this.log.warn(`The stored password of ${quote(username)} never matches: ${reason}`);
      return this.failSlowly(password);
    }
    if (await this.verify(password, hash)) return true;
    // A subclass with a format of its own has probably just spent a whole hash on this one.
    if ('refused' in inspectHash(await this.decoy())) return false;
    if (hasKnownMarker(hash)) {
      this.log.warn(
        `No built-in scheme takes the stored password of ${quote(username)}: ${reason}`,
      );
    }
    return this.failSlowly(password);
  }

  private async verify(password: string, hash: string): Promise<boolean> {
    return (await this.hasher.verify(password, hash)) === true;
  }

  /** Hashes anyway, so that an unknown name takes as long as a known one. */
  private async failSlowly(password: string): Promise<false> {
    await this.verify(password, await this.decoy());
    return false;
  }

  /** A hash of nobody's password, in the form and at the cost of a new one. */
  private async decoy(): Promise<string> {
    return (this.knownDecoy ??= await this.hasher.hash(newSecret()));
  }
}

// Goes by prototypes: Nest's `instrument` option may wrap the object and each of its methods.
function kindOf(hasher: PasswordHasher): HasherKind {
  if (!(hasher instanceof DefaultPasswordHasher)) return 'custom';
  const isSubclass = Object.getPrototypeOf(hasher) !== DefaultPasswordHasher.prototype;
  const isPatched = Object.hasOwn(hasher, 'hash') || Object.hasOwn(hasher, 'verify');
  return isSubclass || isPatched ? 'extended' : 'default';
}

/** Never true of a hash like `fresh`, or every sign-in would replace it again. */
function isOutdated(stored: string, fresh: string): boolean {
  const [old, current] = [inspectHash(stored), inspectHash(fresh)];
  // Two hashes that we cannot read may be of one scheme.
  if ('refused' in old || 'refused' in current) return 'refused' in old !== 'refused' in current;
  return old.scheme !== current.scheme || (old.needsUpgrade && !current.needsUpgrade);
}
