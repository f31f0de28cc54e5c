import type { Slice } from '../../core/managed-user-store.js';
import { bisect, SortedList } from './sorted-list.js';

const MAX_COHORT = 8192;
/** What a split leaves. Most, since users are nearly always added at the end. */
const AFTER_SPLIT = 7168;

/** This many matches are quicker to sort than to find by age. */
const FEW_NAMES = 100;

export interface Member {
  id: string;
  /** Folded. */
  name: string;
}

interface Cohort {
  /** The least id that it can hold. */
  firstId: string;
  byAge: Member[];
  byName: Member[];
}

/**
 * The users of a tenant, or those of them who hold a role. A page is ordered by age, and no one
 * list gives the names with a prefix in that order. So the members are cut, by age, into cohorts
 * that are each also sorted by name, and a search passes over one with no match in one bisection.
 */
export class UserGroup {
  private readonly byName = new SortedList<Member>(({ name }) => name);
  private readonly cohorts: Cohort[] = [{ firstId: '', byAge: [], byName: [] }];

  isEmpty(): boolean {
    return this.byName.isEmpty();
  }

  add(member: Member): void {
    this.byName.put(member);
    const index = this.cohortOf(member.id);
    const { byAge, byName } = this.cohorts[index]!;
    byAge.splice(placeOfId(byAge, member.id), 0, member);
    byName.splice(placeOfName(byName, member.name), 0, member);
    if (byAge.length > MAX_COHORT) this.split(index);
  }

  /** Takes a member as it was added. */
  remove({ id, name }: Member): void {
    this.byName.remove(name);
    const index = this.cohortOf(id);
    const { byAge, byName } = this.cohorts[index]!;
    byAge.splice(placeOfId(byAge, id), 1);
    byName.splice(placeOfName(byName, name), 1);
    if (byAge.length === 0 && index > 0) this.cohorts.splice(index, 1);
  }

  some(passes: (id: string) => boolean): boolean {
    return this.cohorts.some(({ byAge }) => byAge.some(({ id }) => passes(id)));
  }

  /** The ids of a page of the members whose name starts with `prefix`, which may be empty. */
  page(prefix: string, { after, limit }: Slice): string[] {
    const ids: string[] = [];
    const from = after ?? '';
    for (const members of this.candidates(prefix, from)) {
      for (let index = placeOfId(members, from); index < members.length; index++) {
        if (ids.length === limit) return ids;
        const { id, name } = members[index]!;
        if (id !== from && name.startsWith(prefix)) ids.push(id);
      }
    }
    return ids;
  }

  /** Lists that together hold every match from that id on, oldest first. */
  private *candidates(prefix: string, from: string): Generator<Member[]> {
    const all = fewMatches(this.byName.from(prefix, FEW_NAMES + 1), 0, prefix);
    if (all) return yield all;
    for (const { byAge, byName } of this.cohorts.slice(this.cohortOf(from))) {
      yield fewMatches(byName, placeOfName(byName, prefix), prefix) ?? byAge;
    }
  }

  private cohortOf(id: string): number {
    return bisect(this.cohorts, ({ firstId }) => firstId <= id) - 1;
  }

  private split(index: number): void {
    const cohort = this.cohorts[index]!;
    const byAge = cohort.byAge.splice(AFTER_SPLIT);
    const firstId = byAge[0]!.id;
    const byName = cohort.byName.filter(({ id }) => id >= firstId);
    cohort.byName = cohort.byName.filter(({ id }) => id < firstId);
    this.cohorts.splice(index + 1, 0, { firstId, byAge, byName });
  }
}

/** The matches that stand together from `start` on, oldest first, if they are few. */
function fewMatches(byName: Member[], start: number, prefix: string): Member[] | undefined {
  let end = start;
  while (byName[end]?.name.startsWith(prefix)) {
    if (++end - start > FEW_NAMES) return undefined;
  }
  return byName.slice(start, end).sort((a, b) => (a.id < b.id ? -1 : 1));
}

function placeOfId(byAge: readonly Member[], id: string): number {
  return bisect(byAge, (member) => member.id < id);
}

function placeOfName(byName: readonly Member[], name: string): number {
  return bisect(byName, (member) => member.name < name);
}
