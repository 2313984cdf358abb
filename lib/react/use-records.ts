'use client';

import { useQueryClient } from '@tanstack/react-query';
import { type Records, recordsOf } from '../page/records.ts';
import { useTab } from './context.ts';

export const useRecords = (caller: string): Records => recordsOf(useTab(caller), useQueryClient());
