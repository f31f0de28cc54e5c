/** Runs the jobs of one key in turn, and those of different keys side by side. */
export class OneAtATime {
  private readonly lastJobs = new Map<string, Promise<unknown>>();

  /** The job is told whether it had to wait. */
  async run<Result>(key: string, job: (waited: boolean) => Promise<Result>): Promise<Result> {
    const ahead = this.lastJobs.get(key);
    const start = (): Promise<Result> => job(ahead !== undefined);
    const result = ahead ? ahead.then(start, start) : start();
    this.lastJobs.set(key, result);
    try {
      return await result;
    } finally {
      if (this.lastJobs.get(key) === result) this.lastJobs.delete(key);
    }
  }
}
