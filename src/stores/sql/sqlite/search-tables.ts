// A page of a search is ordered by age, and no one index gives the names with a prefix in that
// order. So a tenant's users are cut, by age, into cohorts of a few thousand, and indexed by name
// within each. A search then passes over a cohort with no match in one seek, and sorts only the
// matches of the cohorts that its page comes from.
//
// Triggers keep both tables, so they stay right whoever writes. This is part of format 2.

/** In `auth_user_search`, every user has this role besides its own. */
export const EVERYONE = '';

/** With a million users, passing over all cohorts then costs about as much as sorting one. */
const MAX_COHORT = 3072;
/** What a split leaves. Most, since users are nearly always added at the end. */
const AFTER_SPLIT = 2688;

/** A cohort is named by the least id that it can hold. */
const cohortOf = (row: string) => `(
  select coalesce(max(first_id), '') from auth_user_cohorts
  where tenant = ${row}.tenant and first_id <= ${row}.id)`;

const rolesOf = (row: string) => `json_each(json_insert(${row}.roles, '$[#]', '${EVERYONE}'))`;

const ADD = `
  insert into auth_user_search
    select distinct new.tenant, value, ${cohortOf('new')}, new.folded_name, new.id
    from ${rolesOf('new')};
  insert into auth_user_cohorts values (new.tenant, ${cohortOf('new')}, 1)
    on conflict do update set size = size + 1;`;

const REMOVE = `
  delete from auth_user_search
    where tenant = old.tenant and role in (select value from ${rolesOf('old')})
      and cohort = ${cohortOf('old')} and folded_name = old.folded_name;
  update auth_user_cohorts set size = size - 1
    where tenant = old.tenant and first_id = ${cohortOf('old')};
  delete from auth_user_cohorts
    where tenant = old.tenant and first_id = ${cohortOf('old')} and size = 0;`;

const SPLIT = `
  insert into auth_user_cohorts
    select tenant, id, new.size - ${AFTER_SPLIT} from auth_user_search
    where tenant = new.tenant and role = '${EVERYONE}' and cohort = new.first_id
    order by id limit 1 offset ${AFTER_SPLIT};
  update auth_user_cohorts set size = ${AFTER_SPLIT}
    where tenant = new.tenant and first_id = new.first_id;
  update auth_user_search set cohort = ${cohortOf('auth_user_search')}
    where tenant = new.tenant and cohort = new.first_id
      and cohort != ${cohortOf('auth_user_search')}
      and role in (
        select value from (
          select roles from auth_users where tenant = new.tenant and id >= new.first_id
          order by id limit ${MAX_COHORT + 1}
        ) member, ${rolesOf('member')}
      );`;

export const SEARCH_TABLES = [
  `create table auth_user_cohorts (
    tenant text not null,
    first_id text not null,
    size integer not null,
    primary key (tenant, first_id)
  ) strict, without rowid`,
  `create table auth_user_search (
    tenant text not null,
    role text not null,
    cohort text not null,
    folded_name text not null,
    id text not null,
    primary key (tenant, role, cohort, folded_name)
  ) strict, without rowid`,

  `insert into auth_user_cohorts
    select tenant, min(id), count(*) from (
      select tenant, id, row_number() over (partition by tenant order by id) - 1 as place
      from auth_users
    ) group by tenant, place / ${AFTER_SPLIT}`,
  `insert or ignore into auth_user_search
    select u.tenant, value, ${cohortOf('u')}, u.folded_name, u.id
    from auth_users u, ${rolesOf('u')}`,

  `create trigger auth_users_inserted after insert on auth_users begin ${ADD} end`,
  `create trigger auth_users_updated after update of id, tenant, folded_name, roles on auth_users
    begin ${REMOVE} ${ADD} end`,
  `create trigger auth_users_deleted after delete on auth_users begin ${REMOVE} end`,
  `create trigger auth_user_cohorts_full after update on auth_user_cohorts
    when new.size > ${MAX_COHORT} begin ${SPLIT} end`,
];
