-- A second place where a conversation goes on: the DM thread that its answers were sent to.
create table conversation_places (
  team_uid text not null,
  place text not null,
  conversation_id text not null,
  primary key (team_uid, place),
  foreign key (team_uid, conversation_id) references conversations (team_uid, id) on delete cascade
);
create index on conversation_places (conversation_id);

-- Bots and workflows that have mentioned us, or that an admin named. One with an identity is allowed, and runs as it.
create table bots (
  team_uid text not null references teams,
  id text not null,
  name text not null,
  identity_uid text,
  seen_at timestamptz not null default now(),
  primary key (team_uid, id),
  foreign key (team_uid, identity_uid) references identities (team_uid, uid)
);
