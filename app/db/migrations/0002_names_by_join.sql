-- Names now come from a join with users. The copies stay, unread, because a server of the first release that is
-- still running beside this one selects them. A later migration can drop posts.author_name and comments.author_name.
ALTER TABLE "comments" ALTER COLUMN "author_name" DROP NOT NULL;
