-- Sums of usage_days over the last `days` days. They are current while the team's usage_periods_day is today.
create table usage_periods (
  team_uid text not null references teams,
  days integer not null,
  executor_type text not null,
  executor_uid text not null,
  runs integer not null,
  seconds double precision not null,
  input_tokens bigint not null,
  output_tokens bigint not null,
  cost_usd double precision not null,
  primary key (team_uid, days, executor_uid)
);

create table usage_periods_day (
  team_uid text primary key references teams,
  day date not null
);
