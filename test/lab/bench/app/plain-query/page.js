'use client';

import { QueryClient } from '@tanstack/react-query';
import { pageWith } from '../writes';

export default pageWith(new QueryClient());
