-- Where the runs of a Linear team or project go. `name` is its key, its name or its id.
create table routes (
  uid text primary key,
  team_uid text not null references teams,
  kind text not null check (kind in ('team', 'project')),
  name text not null,
  name_key text not null,
  environment_uid text,
  identity_uid text,
  version integer not null default 1,
  unique (team_uid, kind, name_key),
  foreign key (team_uid, environment_uid) references environments (team_uid, uid),
  foreign key (team_uid, identity_uid) references identities (team_uid, uid),
  check (environment_uid is not null or identity_uid is not null)
);

-- What one webhook of an agent session leaves for a later one. A row is kept for a day.
create table linear_sessions (
  team_uid text not null references teams,
  session_id text not null,
  -- Set where the bot opened the session itself: it names the event in which the label was added.
  opened_for text,
  guidance text,
  -- A request that waits for its caller to choose an identity.
  question jsonb,
  created_at timestamptz not null default clock_timestamp(),
  updated_at timestamptz not null default clock_timestamp(),
  primary key (team_uid, session_id)
);
create index on linear_sessions (team_uid, opened_for) where opened_for is not null;
