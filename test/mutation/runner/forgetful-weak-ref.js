// Start-up goes through every decorated class of the process, which it holds weakly. So many runs
// follow each other here that the classes of earlier ones would never be collected.

let run = 0;

export const forgetEarlierRuns = () => void run++;

export class ForgetfulWeakRef extends WeakRef {
  #run = run;

  deref() {
    return this.#run === run ? super.deref() : undefined;
  }
}
