'use client';

import { QueryClient } from '@tanstack/react-query';
import { liveQueries } from 'tidings/query';
import { pageWith } from '../../writes';

export default pageWith(liveQueries(new QueryClient()));
