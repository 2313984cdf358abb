import { db, pubsub } from '../../pubsub';

const rowsOf = async (text, ...values) => (await db.query(text, values)).rows;

function lastMonth() {
  const now = new Date();
  return [-1, 0].map((shift) => new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + shift)));
}

/** A viewer's team's board. A tenth of the viewers also have the global feed, and another tenth last month's report. */
export default pubsub.livePage(async function Busy({ params }) {
  const id = Number((await params).id);
  const [user] = await rowsOf('select name, team_id from users where id = $1', id);
  const cards = await rowsOf('select * from cards where team_id = $1 order by id limit 20', user.team_id);
  const feed = id % 10 === 0 ? await rowsOf('select * from posts order by id desc limit 20') : [];
  const ofMonth = 'select count(*) as cards from cards where created_at >= $1 and created_at < $2';
  const [report] = id % 10 === 1 ? await rowsOf(ofMonth, ...lastMonth()) : [];
  return (
    <main>
      <h1>{`Writes: ${cards.reduce((sum, card) => sum + card.writes, 0)}`}</h1>
      <p>{`${user.name} ${report?.cards ?? ''}`}</p>
      <ul>
        {cards.map((card) => (
          <li key={card.id}>{`Card ${card.id}`}</li>
        ))}
        {feed.map((post) => (
          <li key={`post ${post.id}`}>{`Post ${post.id}: ${post.likes} likes`}</li>
        ))}
      </ul>
    </main>
  );
});
