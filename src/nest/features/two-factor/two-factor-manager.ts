export class TwoFactorManager {}
