// The refusals that several parts of the relay give. docs/protocol.md says what a client does about each reason.
import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { RelayLimits } from './limits.ts';

export const EXPIRED: Refusal = { reason: 'expired', detail: 'The ticket has expired (ticketLifeMs).' };

export const REVOKED: Refusal = { reason: 'revoked', detail: 'The ticket has been revoked.' };

export const SESSION_OVER: Refusal = {
  reason: 'expired',
  detail: "The ticket's session has ended, or must be checked again (sessionCheckMs).",
};

export const TOO_OLD: Refusal = {
  reason: 'too-old',
  detail: 'The log does not hold that position: it has been trimmed (retentionMs), restored or reset.',
};

export const oversized = ({ messageBytes }: RelayLimits): Refusal => ({
  reason: 'limit',
  detail: `A message may hold ${messageBytes} bytes (messageBytes).`,
});
