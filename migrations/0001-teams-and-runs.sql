create table teams (
  uid text primary key,
  name text not null,
  slack_team_id text unique,
  identity_limit integer check (identity_limit >= 0),
  created_at timestamptz not null default clock_timestamp()
);

create table users (
  uid text primary key,
  email text unique check (email = lower(email)),
  name text not null
);

-- 'left' follows Slack or Linear and is undone by them. 'removed' is the operator's word, and only they undo it.
create table members (
  team_uid text not null references teams,
  user_uid text not null references users,
  status text not null default 'active' check (status in ('active', 'left', 'removed')),
  operator_admin boolean not null default false,
  directory_admin boolean not null default false,
  primary key (team_uid, user_uid)
);
create index on members (user_uid);

create table accounts (
  team_uid text not null,
  provider text not null,
  external_id text not null,
  user_uid text not null,
  checked_at timestamptz not null default now(),
  primary key (team_uid, provider, external_id),
  unique (team_uid, provider, user_uid),
  foreign key (team_uid, user_uid) references members
);

create table identities (
  uid text primary key,
  seq bigint generated always as identity,
  team_uid text not null references teams,
  name text not null,
  name_key text not null,
  description text not null default '',
  skills text[] not null default '{}',
  is_default boolean not null default false,
  -- The guard. Null means that anyone may run as it, and that no approval is needed.
  runner_uids text[],
  approver_uids text[],
  version integer not null default 1,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  deleted_at timestamptz,
  unique (team_uid, uid),
  check (not (is_default and deleted_at is not null))
);
create unique index identities_name on identities (team_uid, name_key) where deleted_at is null;
create unique index on identities (team_uid) where is_default;
create index on identities (team_uid, seq) where deleted_at is null;

create table secrets (
  uid text primary key,
  team_uid text not null references teams,
  owner_uid text,
  name text not null,
  sealed text not null,
  shared boolean not null default false,
  restricted boolean not null default false,
  created_by text,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (team_uid, uid),
  foreign key (team_uid, owner_uid) references members,
  check (not (shared and restricted)),
  check (owner_uid is null or not (shared or restricted))
);
create unique index on secrets (team_uid, name) where owner_uid is null;
create unique index on secrets (team_uid, owner_uid, name) where owner_uid is not null;
create index on secrets (team_uid) where shared;

create table identity_secrets (
  team_uid text not null,
  identity_uid text not null,
  secret_uid text not null,
  primary key (identity_uid, secret_uid),
  foreign key (team_uid, identity_uid) references identities (team_uid, uid),
  foreign key (team_uid, secret_uid) references secrets (team_uid, uid)
);
create index on identity_secrets (secret_uid);

-- The deployment's own encrypted values.
create table sealed_values (
  name text primary key,
  sealed text not null,
  updated_at timestamptz not null default now()
);

create table api_keys (
  uid text primary key,
  team_uid text not null references teams,
  name text not null,
  hash text not null unique,
  suffix text not null,
  user_uid text,
  identity_uid text,
  created_by text,
  made_by_admin boolean not null,
  created_at timestamptz not null default now(),
  expires_at timestamptz,
  last_used_at timestamptz,
  foreign key (team_uid, user_uid) references members,
  foreign key (team_uid, identity_uid) references identities (team_uid, uid),
  check (user_uid is null or identity_uid is null)
);
create index on api_keys (team_uid, identity_uid);

create table environments (
  uid text primary key,
  team_uid text not null references teams,
  name text not null,
  name_key text not null,
  repos text[] not null default '{}',
  setup_commands text[] not null default '{}',
  is_default boolean not null default false,
  version integer not null default 1,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  deleted_at timestamptz,
  unique (team_uid, uid)
);
create unique index on environments (team_uid, name_key) where deleted_at is null;
create unique index on environments (team_uid) where is_default and deleted_at is null;

create table requests (
  id bigint generated always as identity primary key,
  dedupe_key text not null unique,
  kind text not null,
  -- Requests of one lane are handled one at a time, oldest first.
  lane text,
  payload jsonb,
  attempts integer not null default 0,
  held_until timestamptz,
  due_at timestamptz not null,
  received_at timestamptz not null default now(),
  done_at timestamptz,
  failure text
);
create index on requests (due_at) where done_at is null;
create index on requests (lane, id) where done_at is null and lane is not null;

create table conversations (
  id text primary key,
  team_uid text not null references teams,
  -- A door's name for where the conversation is held, such as a Slack thread.
  place text,
  created_at timestamptz not null default now(),
  unique (team_uid, id),
  unique (team_uid, place)
);

create table runs (
  id text primary key,
  seq bigint generated always as identity,
  team_uid text not null references teams,
  conversation_id text not null,
  request_key text,
  source text not null,
  caller jsonb not null,
  caller_key text not null,
  creator_type text not null check (creator_type in ('user', 'service_account')),
  creator_uid text not null,
  creator_name text not null,
  executor_type text not null check (executor_type in ('user', 'service_account')),
  executor_uid text not null,
  executor_name text not null,
  title text not null,
  prompt text not null,
  team_owned boolean not null,
  private boolean not null,
  dry_run boolean not null,
  environment_uid text,
  extra_skills text[] not null,
  granted jsonb not null,
  metadata jsonb not null,
  trigger_url text,
  retry_of text,
  state text not null check (state in
    ('QUEUED', 'PENDING', 'CLAIMED', 'INPROGRESS', 'BLOCKED', 'SUCCEEDED', 'FAILED', 'ERROR', 'CANCELLED')),
  status_message text,
  approver_uid text,
  approver_name text,
  priority integer not null,
  attempts integer not null default 0,
  -- Queued: when its job counts as lost. Blocked: when the request for approval expires.
  due_at timestamptz not null,
  claim text,
  lease_until timestamptz,
  token_hash text,
  prompted_at timestamptz,
  plan jsonb not null default '[]',
  step text,
  artifacts jsonb not null default '[]',
  input_tokens bigint not null default 0,
  output_tokens bigint not null default 0,
  cost_usd double precision not null default 0,
  created_at timestamptz not null default clock_timestamp(),
  updated_at timestamptz not null default clock_timestamp(),
  started_at timestamptz,
  ended_at timestamptz,
  foreign key (team_uid, conversation_id) references conversations (team_uid, id),
  foreign key (team_uid, environment_uid) references environments (team_uid, uid),
  -- Nobody acts as another person.
  check (executor_type = 'service_account' or (creator_type = 'user' and creator_uid = executor_uid)),
  check (team_owned or executor_type = 'user')
);
create unique index on runs (team_uid, request_key) where request_key is not null;
create unique index runs_one_turn on runs (conversation_id) where claim is not null;
create index on runs (conversation_id, seq);
create index on runs (team_uid, seq);
create index on runs (team_uid, executor_uid, seq);
create index on runs (team_uid, creator_uid, seq);
create index on runs (team_uid, state, seq);
create index on runs (caller_key) where state in ('QUEUED', 'BLOCKED');
create index on runs (due_at) where state in ('QUEUED', 'BLOCKED');
create index on runs (token_hash) where token_hash is not null;

create table run_events (
  run_id text not null references runs on delete cascade,
  seq integer not null,
  event jsonb not null,
  at timestamptz not null default now(),
  primary key (run_id, seq)
);

-- What is too large to load with every run: its context, its answer and its diff.
create table run_files (
  run_id text not null references runs on delete cascade,
  role text not null check (role in ('context', 'answer', 'diff')),
  position integer not null default 0,
  name text not null,
  mime_type text not null,
  body bytea not null,
  primary key (run_id, role, position)
);

-- A place that shows a run. It is behind while shown_revision < revision.
create table deliveries (
  id bigint generated always as identity primary key,
  run_id text not null references runs on delete cascade,
  kind text not null,
  address jsonb not null,
  progress jsonb not null default '{}',
  revision integer not null default 1,
  shown_revision integer not null default 0,
  failures integer not null default 0,
  failure text,
  holder text,
  held_until timestamptz,
  due_at timestamptz not null,
  unique (run_id, kind)
);
create index on deliveries (due_at) where shown_revision < revision;

create table usage_days (
  team_uid text not null references teams,
  day date not null,
  executor_type text not null,
  executor_uid text not null,
  runs integer not null,
  seconds double precision not null,
  input_tokens bigint not null,
  output_tokens bigint not null,
  cost_usd double precision not null,
  primary key (team_uid, day, executor_uid)
);

create table rate_buckets (
  name text primary key,
  tokens double precision not null,
  at timestamptz not null
);

create table audit_log (
  id bigint generated always as identity primary key,
  team_uid text not null references teams,
  at timestamptz not null default now(),
  actor text not null,
  actor_name text not null,
  action text not null,
  subject text not null,
  detail jsonb not null,
  request_key text
);
create index on audit_log (team_uid, id);
create unique index on audit_log (team_uid, request_key) where request_key is not null;

create function refuse_change() returns trigger language plpgsql as $$
begin
  raise exception '% is append-only', tg_table_name;
end $$;
create trigger append_only before update or delete or truncate on audit_log
  for each statement execute function refuse_change();

create table schedules (
  uid text primary key,
  team_uid text not null references teams,
  name text not null,
  cron text not null,
  time_zone text not null,
  prompt text not null,
  -- Null is a Quick run of the owner.
  identity_uid text,
  owner_uid text,
  made_by_admin boolean not null,
  environment_uid text,
  skills text[] not null default '{}',
  slack_channel text,
  enabled boolean not null default true,
  paused_reason text,
  version integer not null default 1,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  foreign key (team_uid, identity_uid) references identities (team_uid, uid),
  foreign key (team_uid, owner_uid) references members,
  foreign key (team_uid, environment_uid) references environments (team_uid, uid),
  check (identity_uid is not null or owner_uid is not null)
);
create index on schedules (team_uid, identity_uid);
