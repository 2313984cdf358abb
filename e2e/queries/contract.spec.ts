// What every adapter must do. Each library is set never to refetch or retry by itself, so each refetch here is ours.
import { waitForLive } from 'tidings/testing';
import { add, setHidden, statusOf } from '../library/lab.ts';
import { expect, shown, test } from './fixtures.ts';

const rename = (id, name) => `update customers set name = '${name}' where id = ${id}`;
const show = (page, ...parts) => page.evaluate((all) => window.show(all), parts);

for (const adapter of ['TanStack Query', 'tRPC', 'SWR']) {
  test.describe(adapter, () => {
    test('a write refetches the queries that it concerns, together, and no others', async ({
      page,
      api,
      open,
      sql,
      id,
      fetched,
    }) => {
      const [{ id: other }] = await sql(`insert into customers (name) values ('Cy') returning id`);
      const frames = [];
      page.on('websocket', (socket) => socket.on('framesent', ({ payload }) => frames.push(payload)));
      await open({
        adapter,
        parts: [
          ['name', id],
          ['total', id],
          ['name', other, 'other'],
        ],
      });
      await expect(page.getByRole('status')).toHaveText(['Ada', '30', 'Cy']);
      expect(api.reads.map(({ isRefetch }) => isRefetch)).toEqual([false, false, false]);
      fetched();

      await sql(`${add(other, 5)}; insert into members values (${id})`);
      await sql(add(id, 1));
      await expect(shown(page, 'total')).toHaveText('31');
      expect(api.reads).toEqual([{ name: 'total', id, isRefetch: true }]);
      fetched();

      frames.length = 0;
      await sql(`begin; ${add(id, 1)}; ${rename(id, 'Zoë <b>')}; commit`);
      await expect(page.getByRole('status')).toHaveText(['Zoë <b>', '32', 'Cy']);
      expect(fetched()).toEqual(['name', 'total']);
      expect(frames.join().match(/"turn"/g)).toHaveLength(1);

      for (let n = 0; n < 40; n++) await sql(add(id, 1));
      await expect(shown(page, 'total')).toHaveText('72');
      expect(fetched().length).toBeLessThan(20);
    });

    test('a query that nothing shows, or a hidden tab, costs no fetch, and is fresh when shown', async ({
      page,
      open,
      sql,
      id,
      fetched,
    }) => {
      await open({
        adapter,
        parts: [
          ['name', id],
          ['total', id],
        ],
      });
      await expect(shown(page, 'total')).toHaveText('30');
      await show(page, ['name', id]);
      await expect(shown(page, 'total')).toHaveCount(0);
      fetched();
      await sql(`${add(id, 1)}; ${rename(id, 'Bea')}`);
      await expect(shown(page, 'name')).toHaveText('Bea');
      expect(fetched()).toEqual(['name']);

      await setHidden(page, true);
      await show(page, ['name', id], ['total', id]);
      await expect(page.locator('html')).toHaveAttribute('data-pubsub', 'connecting');
      expect([await shown(page, 'total').textContent(), fetched()]).toEqual(['30', []]);
      await setHidden(page, false);
      await expect(shown(page, 'total')).toHaveText('31');
      await waitForLive(page);
    });

    test('no change is lost during the first load, during the next page, or after a prefetch', async ({
      page,
      api,
      open,
      sql,
      id,
    }) => {
      const first = api.hold('total');
      await open({
        adapter,
        waits: false,
        prefetched: [['name', id, 'Prefetched']],
        parts: [
          ['name', id],
          ['total', id],
          ['Pages', id],
        ],
      });
      await first.reached;
      await sql(add(id, 1));
      first.release();
      await expect(page.getByRole('status')).toHaveText(['Ada', '31', '10']);
      await waitForLive(page);

      const next = api.hold('page');
      await page.getByRole('button', { name: 'More' }).click();
      await next.reached;
      await sql(`update invoices set amount = amount * 2 where customer_id = ${id}`);
      await expect(shown(page, 'total')).toHaveText('62');
      next.release();
      await expect(shown(page, 'pages')).toHaveText('20 40');
    });

    test('a failed refetch or a restart keeps the screen and the typing, says so, and recovers', async ({
      page,
      api,
      open,
      sql,
      id,
    }) => {
      await open({
        adapter,
        parts: [
          ['name', id],
          ['Form', id],
        ],
      });
      await shown(page, 'Note').fill('kept');
      api.isDown = true;
      await sql(rename(id, 'Bea'));
      await expect.poll(() => statusOf(page)).toEqual(['offline', 'failing']);
      await expect(shown(page, 'name')).toHaveText('Ada');
      api.isDown = false;
      await expect(shown(page, 'name')).toHaveText('Bea');

      await api.stop();
      await sql(rename(id, 'Cy'));
      await api.start();
      await expect(shown(page, 'name')).toHaveText('Cy');
      await waitForLive(page);
      await expect(shown(page, 'Note')).toHaveValue('kept');
    });

    test('suspense and dependent queries follow, a 404 and a 403 recover, and lost access takes the data away', async ({
      page,
      open,
      sql,
      id,
    }) => {
      const later = id + 100_000;
      await open({
        adapter,
        parts: [
          ['Suspended', id],
          ['Dependent', later],
          ['name', later],
          ['secret', id],
        ],
      });
      await expect(page.getByRole('status')).toHaveText(['Ada', '', 'error', 'error']);
      await sql(
        `${rename(id, 'Bea')}; insert into customers values (${later}, 'Cy'); insert into members values (${id})`,
      );
      await expect(page.getByRole('status')).toHaveText(['Bea', 'null', 'Cy', 'for members']);
      await sql(`${add(later, 7)}; delete from members where customer_id = ${id}`);
      await expect(page.getByRole('status')).toHaveText(['Bea', '7', 'Cy', 'error']);
      await waitForLive(page);
    });

    test('a refetch does not overwrite an optimistic value, whether it began before the mutation or not', async ({
      page,
      api,
      open,
      sql,
      id,
    }) => {
      await page.clock.install();
      await open({
        adapter,
        parts: [
          ['name', id],
          ['Rename', id],
        ],
      });
      const [refetch, mutation] = [api.hold('name'), api.hold('rename')];
      await sql(rename(id, 'Cy'));
      await refetch.reached;
      await page.getByRole('button', { name: 'Rename' }).click();
      await mutation.reached;
      refetch.release();
      await page.clock.fastForward(3000);
      await page.clock.fastForward(3000);
      await expect.poll(() => statusOf(page)).toEqual(['connecting', 'behind']);
      await expect(shown(page, 'name')).toHaveText('Bea…');
      mutation.release();
      await expect(shown(page, 'name')).toHaveText('Bea');
      await waitForLive(page);
      const { headers } = api.requests.find(({ url }) => url.includes('rename'));
      expect(Object.keys(headers).filter((name) => name.includes('tidings'))).toEqual([]);
    });
  });
}
