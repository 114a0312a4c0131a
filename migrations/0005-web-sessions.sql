create table sign_in_links (
  hash text primary key,
  team_uid text not null,
  user_uid text not null,
  expires_at timestamptz not null,
  foreign key (team_uid, user_uid) references members
);

create table web_sessions (
  hash text primary key,
  team_uid text not null,
  user_uid text not null,
  -- The personal key that it was opened with.
  key_uid text references api_keys on delete cascade,
  expires_at timestamptz not null,
  foreign key (team_uid, user_uid) references members
);
create index on web_sessions (team_uid, user_uid);
create index on web_sessions (key_uid) where key_uid is not null;

-- Otherwise a member who is added again would find their old sessions and links working.
create function sign_member_out() returns trigger language plpgsql as $$
begin
  delete from sign_in_links where team_uid = new.team_uid and user_uid = new.user_uid;
  delete from web_sessions where team_uid = new.team_uid and user_uid = new.user_uid;
  return null;
end $$;
create trigger sign_out after update of status on members
  for each row when (old.status <> new.status) execute function sign_member_out();

create index runs_by_source on runs (team_uid, source, seq);
