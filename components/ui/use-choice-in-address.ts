import { useSearchParams } from 'next/navigation';
import { useState } from 'react';

/** A choice that the address keeps, so that it survives a reload and Back. The first option is the default. */
export function useChoiceInAddress<Option extends string>(name: string, options: [Option, ...Option[]]) {
  const written = useSearchParams().get(name);
  const inAddress = options.find((option) => option === written) ?? options[0];
  // Next.js learns of a new address a moment late, and a radio button must not spring back meanwhile.
  const [state, setState] = useState({ chosen: inAddress, inAddress });
  if (state.inAddress !== inAddress) setState({ chosen: inAddress, inAddress });

  function choose(chosen: Option) {
    setState({ chosen, inAddress });
    const address = new URL(location.href);
    address.searchParams.set(name, chosen);
    history.replaceState(null, '', address);
  }
  return [state.chosen, choose] as const;
}
