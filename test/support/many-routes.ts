import { Controller, Delete, Get, Patch, Post } from '@nestjs/common';
import { Authenticated, DenyAll, OwnerAllowed, PermitAll, RolesAllowed } from '../../src/index.js';

export const MANY_ROLES = [
  ...['ADMIN', 'MANAGER', 'EDITOR', 'VIEWER', 'AUDITOR', 'SUPPORT', 'SUPPORT_LEAD', 'SALES'],
  ...['BILLING', 'BILLING_ADMIN', 'WAREHOUSE', 'COURIER', 'MARKETING', 'DEVELOPER', 'PARTNER'],
];

export const MANY_ROLES_OPTIONS = {
  roles: MANY_ROLES,
  roleHierarchy: {
    MANAGER: ['EDITOR'],
    EDITOR: ['VIEWER'],
    SUPPORT_LEAD: ['SUPPORT'],
    BILLING_ADMIN: ['BILLING'],
  },
};

const AREAS = ['Shop', 'Office', 'Depot', 'Partner', 'Archive', 'Lab'];
const THINGS = 'Orders Invoices Customers Parcels Refunds Tickets Prices Reports Notes Files';

/** 60 controllers of five routes each, with rules of every simple kind. */
export function manyControllers() {
  const names = AREAS.flatMap((area) => THINGS.split(' ').map((thing) => [area, thing]));
  return names.map(([area, thing], at) => {
    const role = (step) => MANY_ROLES[(at + step) % MANY_ROLES.length];

    @Controller(`${area}/${thing}`.toLowerCase())
    class Generated {
      @Get() @(at % 3 ? Authenticated() : PermitAll()) list() {}
      @Get(':id') @RolesAllowed('VIEWER', role(5)) @OwnerAllowed('id') show() {}
      @Post() @RolesAllowed(role(2), role(7)) add() {}
      @Patch(':id') @RolesAllowed('ADMIN', role(2)) change() {}
      @Delete(':id') @(at % 4 === 1 ? DenyAll() : RolesAllowed('ADMIN')) remove() {}
    }
    return Object.defineProperty(Generated, 'name', { value: `${area}${thing}Controller` });
  });
}
