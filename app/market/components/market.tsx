'use client';

import { History, Zap } from 'lucide-react';
import type { LiveList } from 'tidings';
import { usePubSubList, usePubSubStatus } from 'tidings/react';
import { simulateBurst, simulateHistory } from '../actions';
import { expectEndOfBurst } from '../burst-watch';
import { commodities, commodityIds, scaleIds, scales } from '../catalog';
import type { FiguresView, TradeView } from '../resources';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Notice } from '@/components/ui/notice';
import { PageHeading } from '@/components/ui/page-heading';
import { useAction } from '@/components/forms/use-action';
import { useChoiceInAddress } from '@/components/ui/use-choice-in-address';
import { BucketTable } from './bucket-table';
import { Charts } from './charts';
import { CommodityPicker } from './commodity-picker';
import { LatestTrades } from './latest-trades';
import { ScalePicker } from './scale-picker';
import { TradeForm } from './trade-form';

async function startBurst(tabId: string | null) {
  const result = await simulateBurst(tabId);
  if (result.ok) expectEndOfBurst();
  return result;
}

export function Market(props: { figures: LiveList<FiguresView>; trades: LiveList<TradeView> }) {
  const figures = usePubSubList(props.figures);
  const [commodity, setCommodity] = useChoiceInAddress('resource', commodityIds);
  const [scale, setScale] = useChoiceInAddress('scale', scaleIds);
  const { tabId } = usePubSubStatus();
  const burst = useAction(startBurst);
  const history = useAction(simulateHistory, `${commodity} ${scale}`);
  const series = figures.find(({ id }) => id === commodity)?.series[scale];

  return (
    <>
      <PageHeading
        title="Market"
        description="Trade a game's resources. A subscriber on the server taps the trades' broadcasts and keeps moving averages."
      >
        <Button aria-disabled={burst.pending} onClick={() => burst.run(tabId)}>
          <Zap aria-hidden /> Simulate a burst of trades
        </Button>
      </PageHeading>
      <div className="grid grid-cols-1 gap-4">
        <Notice tone="danger">{burst.error}</Notice>
        <CommodityPicker figures={figures} scale={scale} value={commodity} onChange={setCommodity} />
        <div className="grid grid-cols-1 items-start gap-4 lg:grid-cols-[minmax(0,1fr)_19rem]">
          <Card role="region" aria-label="Figures" className="grid grid-cols-1 gap-4">
            <div className="flex flex-wrap items-center justify-between gap-3">
              <h2 className="font-semibold">
                {commodities[commodity].name}, last {scales[scale].span}
              </h2>
              <Button
                variant="quiet"
                aria-disabled={history.pending}
                onClick={() => history.run(commodity, scale)}
              >
                <History aria-hidden /> Simulate history
              </Button>
            </div>
            <Notice tone="danger">{history.error}</Notice>
            <ScalePicker value={scale} onChange={setScale} />
            {series && <Charts series={series} scale={scale} />}
            {series && <BucketTable series={series} scale={scale} />}
          </Card>
          <div className="grid gap-4">
            <TradeForm commodity={commodity} />
            <LatestTrades trades={props.trades} />
          </div>
        </div>
      </div>
    </>
  );
}
