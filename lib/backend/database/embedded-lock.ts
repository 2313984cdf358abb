/**
 * Keeps two processes from opening one embedded database, which would corrupt it. Node.js has no file locks, and a
 * plain lock file would outlive a killed process and block the restart.
 *
 * So each process writes a claim: an empty file in `owners/`, named `<pid>-<start time>-<pid namespace>`. A claim from
 * our own namespace holds exactly as long as its process lives, which we can look up. A process in another container or
 * machine cannot be looked up, so every owner also touches its file each second, and such a claim holds until that
 * stops. Only in that case does a restart have to wait.
 */

import { createHash } from 'node:crypto';
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  utimes,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const RENEW_MS = 1000;
/** Longer than creating the database takes. That blocks the owner's event loop, so it cannot renew its claim meanwhile. */
const LAPSE_MS = 30_000;

/**
 * When a process started, which tells it from a later one with the same pid. Undefined if it is gone. Where the time
 * cannot be read, as on systems other than Linux, a process that exists gives `alive`.
 */
function startTimeOf(pid: number): string | undefined {
  try {
    if (process.platform !== 'linux') {
      // Signal 0 sends nothing, and throws if there is no such process.
      process.kill(pid, 0);
      return 'alive';
    }
    // The program's name, in parentheses, may hold spaces, so fields are counted from after it.
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    const isZombie = fields[0] === 'Z';
    const startTime = fields[19];
    return isZombie ? undefined : startTime;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM' ? 'alive' : undefined;
  }
}

/** Names the set of processes whose ids this one can look up: a container or a machine. */
function pidNamespace(): string {
  const namespace = process.platform === 'linux' ? readlinkSync('/proc/self/ns/pid') : '';
  return createHash('sha256').update(`${hostname()} ${namespace}`).digest('hex').slice(0, 12);
}

/** Waits until a claim is either renewed or has lapsed, and says whether it was renewed. */
async function isRenewed(file: string): Promise<boolean> {
  const renewedAt = () => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const first = renewedAt();
  const lapsesAt = Math.min(first, Date.now()) + LAPSE_MS;
  while (renewedAt() === first && Date.now() < lapsesAt) await sleep(RENEW_MS / 4);
  return renewedAt() > first;
}

/**
 * Makes this process the folder's one owner, and gives the function that releases it.
 * Each claimant writes its own file before it looks for others, so two can never both succeed.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const owners = join(folder, 'owners');
  mkdirSync(owners, { recursive: true, mode: 0o700 });
  const inUse = (owner: string) =>
    new Error(
      `The data folder ${folder} is in use by process ${owner}. Stop that process, or set TIDINGS_DATA_DIR to another folder.`,
    );

  const namespace = pidNamespace();
  const claimOf = (pid: number) => `${pid}-${startTimeOf(pid)}-${namespace}`;
  const claim = claimOf(process.pid);
  if (readdirSync(owners).includes(claim)) throw inUse(`${process.pid}`);
  writeFileSync(join(owners, claim), '');
  const renew = () => utimes(join(owners, claim), new Date(), new Date(), () => {});
  const renewing = setInterval(renew, RENEW_MS).unref();
  const release = () => {
    clearInterval(renewing);
    rmSync(join(owners, claim), { force: true });
  };

  for (const other of readdirSync(owners)) {
    if (other === claim) continue;
    const pid = Number.parseInt(other);
    const isLocal = other.endsWith(namespace);
    const isHeld = isLocal ? other === claimOf(pid) : await isRenewed(join(owners, other));
    if (isHeld) {
      release();
      throw inUse(isLocal ? `${pid}` : `${pid} of another container or machine`);
    }
    rmSync(join(owners, other), { force: true });
  }
  return release;
}
