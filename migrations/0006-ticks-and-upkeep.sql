alter table schedules
  add column team_owned boolean not null default true,
  -- Its results go where not the whole team can see them, so its prompt is for its owner alone.
  add column private boolean not null default false,
  -- Who gets the results by DM where there is no channel, or the bot can't post in it.
  add column slack_user text,
  add column updated_by text references users,
  -- The tick that comes next. The queue's schedulers only wake a worker to look at this.
  add column next_at timestamptz not null default now(),
  add column last_run_id text references runs on delete set null,
  -- Why the latest tick started nothing.
  add column last_error text,
  add check (team_owned or (private and identity_uid is null)),
  add check (not private or owner_uid is not null);

-- The ended runs whose prompt and output are still kept.
create index runs_kept on runs (ended_at) where ended_at is not null and (prompt <> '' or extra_skills <> '{}');

-- The servers that are running, each with the master key that it encrypts under. No backup holds unlogged tables.
create unlogged table processes (
  id text primary key,
  role text not null check (role in ('web', 'worker')),
  host text not null,
  pid integer not null,
  key_prefix text not null,
  alive_until timestamptz not null
);

-- A process that slept through a rotation must not store what no other can open.
create table retired_keys (prefix text primary key);

create function refuse_retired_key() returns trigger language plpgsql as $$
begin
  if exists (select from retired_keys where starts_with(new.sealed, prefix)) then
    raise exception 'This process has a master key that was rotated out. Restart it with the new OZ_MASTER_KEY.';
  end if;
  return null;
end $$;
create trigger current_key after insert or update of sealed on secrets
  for each row execute function refuse_retired_key();
create trigger current_key after insert or update of sealed on sealed_values
  for each row execute function refuse_retired_key();
