export const host = process.env.HOST ?? 'localhost';
export const port = process.env.PORT ?? 3000;
export const databaseFile = process.env.DATABASE_FILE ?? 'data/tracker.db';
