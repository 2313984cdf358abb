ALTER TABLE "trades" ADD COLUMN "request_key" text;--> statement-breakpoint
ALTER TABLE "trades" ADD CONSTRAINT "trades_request_key_unique" UNIQUE("request_key");