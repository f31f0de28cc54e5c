import { isObject } from '../../../core/is-object.js';
import { quote } from '../../../core/text.js';
import { log } from '../../options/injection.js';
import { asName, claimAt } from './claims.js';
import type { TrustSettings } from './trust-options.js';

const SPACE_SEPARATED_CLAIMS = ['scope', 'scp'];

/** Reads the roles in one issuer's tokens, and says once why a claim cannot be read. */
export class ClaimedRoles {
  private readonly reported = new Set<string>();

  constructor(private readonly settings: TrustSettings) {}

  /** Only those that the issuer may grant. */
  of(claims: Record<string, unknown>, tenant: string | null): string[] {
    const { roles, rolesClaim } = this.settings;
    if (roles.length === 0) return [];
    const claim = claimAt(claims, rolesClaim);
    if (claim == null && claimAt(claims._claim_names, rolesClaim) !== undefined) {
      this.report('the issuer left it out of the token, as Entra ID does with too many groups');
    }
    return [...new Set(this.namesIn(claim, tenant))].filter((name) => roles.includes(name));
  }

  private namesIn(claim: unknown, tenant: string | null): string[] {
    const { roles, rolesClaim } = this.settings;
    if (typeof claim === 'string') {
      if (SPACE_SEPARATED_CLAIMS.includes(rolesClaim)) return claim.split(' ');
      // It is not split, or the group "EX ADMIN" would grant ADMIN.
      if (!roles.includes(claim) && claim.split(/[\s,;"[\]]/).some((it) => roles.includes(it))) {
        this.report('it is one text with several words, which counts as one name. Send a list');
      }
    }
    if (isObject(claim)) {
      return Object.entries(claim).flatMap(([name, value]) =>
        (typeof value === 'boolean' ? value : this.isGranted(value, tenant)) ? name : [],
      );
    }
    return [claim ?? []].flat().flatMap((item: unknown) => {
      if (isObject(item)) return Object.keys(item).filter((it) => this.isGranted(item[it], tenant));
      if (typeof item !== 'string' && typeof item !== 'number') {
        this.report('it holds a value that is neither text nor a number');
      }
      return asName(item) ?? [];
    });
  }

  /** Under each role, Zitadel has the id and the domain of each organisation where it is held. */
  private isGranted(value: unknown, tenant: string | null): boolean {
    if (!isObject(value) || !Object.values(value).every(isDomain)) {
      this.report('it holds objects. Add the field with the names to "rolesClaim", after a dot');
      return false;
    }
    const organisations = Object.entries(value).flat();
    if (this.settings.tenantClaim === undefined) return organisations.length > 0;
    return tenant !== null && organisations.includes(tenant);
  }

  private report(why: string): void {
    if (this.reported.has(why)) return;
    this.reported.add(why);
    const { issuer, rolesClaim } = this.settings;
    log.warn(`The claim ${quote(rolesClaim)} of ${quote(issuer)} cannot be read as roles: ${why}.`);
  }
}

function isDomain(value: unknown): boolean {
  return typeof value === 'string' && value.includes('.');
}
