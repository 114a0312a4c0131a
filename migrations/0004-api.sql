-- What an Idempotency-Key was first sent with, and the answer once there is one.
create table api_replays (
  team_uid text not null references teams,
  key_hash text not null,
  fingerprint text not null,
  response jsonb,
  created_at timestamptz not null default now(),
  primary key (team_uid, key_hash)
);
create index on api_replays (created_at);

-- Every API call takes a token. A crash only refills the buckets, so no call waits for the disk on their account.
alter table rate_buckets set unlogged;

-- The orders and date ranges that lists of runs offer, for the team and for one executor.
create index on runs (team_uid, created_at);
create index on runs (team_uid, updated_at, seq);
create index on runs (team_uid, executor_uid, updated_at, seq);
create index on runs (team_uid, title, seq);
create index on runs (team_uid, executor_uid, title, seq);
