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
