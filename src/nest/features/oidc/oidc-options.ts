export type OidcProvider = object;
