export type Mail = object;
export type Mailer = object;
