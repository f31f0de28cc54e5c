// A program that was written from the manual of a release must go on compiling.
import { execFileSync } from 'node:child_process';
import { samplesIn } from '../support/samples.js';
import { projectRoot } from './support/places.js';
import { testSamplesCompile } from './support/samples-compile.js';

/** The commit of version 0.1.0. */
const RELEASE = '5b2b910';

const git = (...args) => execFileSync('git', args, { cwd: projectRoot, encoding: 'utf8' });

const pages = git('ls-tree', '-r', '--name-only', RELEASE, 'README.md', 'docs').trim().split('\n');
const samplesByPage = new Map(
  pages.map((page) => [page, samplesIn(git('show', `${RELEASE}:${page}`))]),
);

describe('the unchanged samples of version 0.1.0', () => testSamplesCompile(samplesByPage));
