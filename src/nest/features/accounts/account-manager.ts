export class AccountManager {}
