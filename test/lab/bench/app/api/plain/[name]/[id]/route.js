export { read as GET } from '../../../team-reads';
