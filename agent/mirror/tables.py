"""The mirror's tables. MIGRATIONS[n] takes a schema from format n to n + 1; released steps never change."""

MIGRATIONS = (
    """
    CREATE TABLE mirror_format (version integer NOT NULL);
    INSERT INTO mirror_format VALUES (0);
    CREATE TABLE mirror_state (
        updated_at timestamptz NOT NULL, level_at timestamptz,
        progress jsonb NOT NULL, filled text[] NOT NULL);
    CREATE TABLE mirror_stale (
        station text, channel text, block bigint, after_s bigint NOT NULL, until_s bigint NOT NULL,
        PRIMARY KEY (block, station, channel));

    CREATE TABLE stations (
        station text PRIMARY KEY, utc_offset_hours integer NOT NULL, last_contact timestamptz);
    CREATE TABLE channels (
        station text, channel text, pollutant text, unit text NOT NULL, period_seconds integer NOT NULL,
        first_end_time timestamptz NOT NULL, last_end_time timestamptz NOT NULL,
        PRIMARY KEY (station, channel));
    CREATE TABLE alarms (
        station text NOT NULL, alarm text NOT NULL, since timestamptz NOT NULL, message text);
    CREATE TABLE records (
        station text, channel text, start_time timestamptz NOT NULL, end_time timestamptz,
        value numeric, unit text NOT NULL, code text NOT NULL, usable boolean NOT NULL,
        n bigint NOT NULL, n_expected bigint NOT NULL, u_expanded numeric,
        revision bigint NOT NULL, post_revision bigint NOT NULL, replayed boolean NOT NULL,
        PRIMARY KEY (station, channel, end_time));
    CREATE TABLE means (
        station text, channel text, period text, start_time timestamptz NOT NULL, end_time timestamptz,
        value numeric, unit text NOT NULL, code text NOT NULL, usable boolean NOT NULL,
        n bigint NOT NULL, n_expected bigint NOT NULL, u_expanded numeric,
        u_random numeric, u_systematic numeric, coverage text,
        PRIMARY KEY (station, channel, period, end_time));

    CREATE VIEW usable_records AS SELECT * FROM records WHERE usable;
    CREATE VIEW hourly_means AS SELECT * FROM means WHERE period = 'hour';
    CREATE VIEW daily_means AS SELECT * FROM means WHERE period = 'day';
    """,
)
