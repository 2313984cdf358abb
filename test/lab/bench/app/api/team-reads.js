import { db } from '../pubsub';

/** What a team's screen fetches: the team with its projects, the open project's tasks, and the open task's comments. */
const READS = {
  projects: `select id, writes from teams where id = $1 union all select id, writes from projects where team_id = $1`,
  tasks: 'select id, writes from tasks where project_id = $1',
  comments: 'select id, writes from comments where task_id = $1',
};

export async function read(_, { params }) {
  const { name, id } = await params;
  return Response.json((await db.query(READS[name], [id])).rows);
}
