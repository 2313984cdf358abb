/**
 * One write can make every open page stale. If all of them rendered at once, the app's server would be swamped, and
 * its other visitors would wait. So pages take turns: a page sends `turn`, renders when it gets `go`, and sends `done`.
 *
 *   turn ──> waiting ── `go` ──> running ── `done`, or TURN_TIMEOUT_MS ──> over
 *
 * Turns are given in the order of asking: at the rate of `renderBudget` if that is set, and otherwise as many at once
 * as the server is seen to bear (render-window.ts).
 *
 * The queue is not a defence, since anyone can request a page without asking. What it must prevent is that a stranger's
 * sockets fill it and hold real pages up. So only a peer that has been sent a `stale` or a refusal gets a place, and
 * any other is told to go at once, uncounted.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { InstanceParts } from './instance-parts.ts';
import { packet } from './packets.ts';
import type { Peer } from './peer.ts';
import { RenderWindow } from './render-window.ts';

interface Turn {
  peer: Peer;
  id: number;
  /** When `go` was sent. */
  startedAt?: number;
}

/** How often the queue is looked at while pages are waiting. */
const TICK_MS = 50;
/** A turn that lasts longer stops counting, so that a page which never sends `done` holds nobody up. */
const TURN_TIMEOUT_MS = 2000;
/** This is enough for a browser's visible tabs, which share one connection. Further turns go at once, uncounted. */
const MAX_TURNS_PER_PEER = 8;
/** The sweep starts a render only while fewer than this many, of any kind, are under way. */
const MAX_RENDERS_FOR_SWEEP = 2;
/** The part of a fixed budget that the sweep may use. */
const SWEEP_BUDGET_SHARE = 0.5;

function dropTimedOut(turns: Set<Turn>, now: number): void {
  for (const turn of turns) if (now - turn.startedAt! > TURN_TIMEOUT_MS) turns.delete(turn);
}

export class RenderQueue {
  /** Each peer's turns by id, until it sends `done`. Those that have timed out are included. */
  readonly #turnsByPeer = new Map<Peer, Map<number, Turn>>();
  readonly #waiting = new Set<Turn>();
  readonly #running = new Set<Turn>();
  /** The sweep's renders are counted apart from `#running`, so that they never keep a stale page waiting. */
  readonly #runningForSweep = new Set<Turn>();
  readonly #window = new RenderWindow();
  /** Under a fixed budget, the earliest times for the next turn and for the sweep's next render. */
  #nextTurnAt = 0;
  #nextSweepAt = 0;
  #isTickScheduled = false;

  constructor(private readonly instance: Pick<InstanceParts, 'poller' | 'renderBudget'>) {}

  ask(peer: Peer, id: number): void {
    const turns = this.#turnsByPeer.get(peer);
    if (turns?.has(id)) return;
    const { pending } = peer;
    const hasRoom = (turns?.size ?? 0) < MAX_TURNS_PER_PEER;
    if (hasRoom && pending.renders > 0) {
      // Many stale tickets can share one render, so the count is capped, or a peer could save places up.
      pending.renders = Math.min(pending.renders, MAX_TURNS_PER_PEER) - 1;
      this.#waiting.add(this.#newTurn(peer, id));
      this.#startWaitingTurns();
    } else if (hasRoom && pending.sweep) {
      // The sweep reserved this render before it told the page, so the page does not wait.
      pending.sweep = false;
      this.#start(this.#newTurn(peer, id), this.#runningForSweep, performance.now());
    } else {
      peer.send(packet('go', id));
    }
  }

  /** Ends a turn, or withdraws the request for it. */
  done(peer: Peer, id: number): void {
    const turns = this.#turnsByPeer.get(peer);
    const turn = turns?.get(id);
    if (!turns || !turn) return;
    turns.delete(id);
    if (turns.size === 0) this.#turnsByPeer.delete(peer);
    if (this.#running.has(turn)) this.#window.recordRender(performance.now() - turn.startedAt!);
    this.#remove(turn);
    this.#startWaitingTurns();
  }

  forget(peer: Peer): void {
    for (const turn of this.#turnsByPeer.get(peer)?.values() ?? []) this.#remove(turn);
    this.#turnsByPeer.delete(peer);
  }

  /** Says whether there is capacity to spare for one render of the sweep. If so, it is charged to the budget. */
  reserveForSweep(): boolean {
    const now = performance.now();
    dropTimedOut(this.#running, now);
    dropTimedOut(this.#runningForSweep, now);
    const underWay = this.#running.size + this.#runningForSweep.size;
    if (this.#waiting.size > 0 || underWay >= MAX_RENDERS_FOR_SWEEP) return false;
    if (!this.instance.poller.healthy) return false;
    if (now < this.#nextTurnAt || now < this.#nextSweepAt) return false;
    const budget = this.instance.renderBudget();
    if (budget) this.#nextSweepAt = now + 1000 / (budget * SWEEP_BUDGET_SHARE);
    return true;
  }

  #newTurn(peer: Peer, id: number): Turn {
    const turn = { peer, id };
    getOrAdd(this.#turnsByPeer, peer, () => new Map()).set(id, turn);
    return turn;
  }

  #start(turn: Turn, running: Set<Turn>, now: number): void {
    turn.startedAt = now;
    running.add(turn);
    turn.peer.send(packet('go', turn.id));
  }

  #remove(turn: Turn): void {
    this.#waiting.delete(turn);
    this.#running.delete(turn);
    this.#runningForSweep.delete(turn);
  }

  #startWaitingTurns(): void {
    const now = performance.now();
    for (const turn of this.#waiting) {
      if (!this.#reserveTurn(now)) break;
      this.#waiting.delete(turn);
      this.#start(turn, this.#running, now);
    }
    if (this.#isTickScheduled || this.#waiting.size === 0) return;
    this.#isTickScheduled = true;
    setTimeout(() => this.#tick(now + TICK_MS), TICK_MS).unref();
  }

  /** Says whether one more turn may start. If so, it is charged to the budget. */
  #reserveTurn(now: number): boolean {
    // While the database cannot be reached, a render would only fail.
    if (!this.instance.poller.healthy) return false;
    const budget = this.instance.renderBudget();
    if (!budget) return this.#running.size < this.#window.size;
    if (now < this.#nextTurnAt) return false;
    // The turns that fell due since the last tick may all start, but an idle queue saves up no more than those.
    this.#nextTurnAt = Math.max(this.#nextTurnAt, now - TICK_MS) + 1000 / budget;
    return true;
  }

  #tick(dueAt: number): void {
    const now = performance.now();
    this.#isTickScheduled = false;
    dropTimedOut(this.#running, now);
    this.#window.adjust(now - dueAt, this.#running.size);
    this.#startWaitingTurns();
  }
}
