'use client';

import { useQueryClient } from '@tanstack/react-query';
import { type TabRecords, recordsOf } from '../records/tab-records.ts';
import { useRenderer } from './context.ts';

export const useRecords = (caller: string): TabRecords => recordsOf(useRenderer(caller), useQueryClient());
