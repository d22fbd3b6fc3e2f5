-- One row per stay and exit that it could take: the long format of R's mstate, on the clock that all states share.
SELECT
    id,
    episodes.state AS "from",
    exits."to",
    trans,
    shared_start AS "Tstart",
    shared_stop AS "Tstop",
    shared_stop - shared_start AS "time",
    (episodes."to" IS NOT DISTINCT FROM exits."to")::INTEGER AS status,
    episodes.* EXCLUDE (
        id, state, "to", start, stop, shared_start, shared_stop, entered_at, start_at, stop_at, entry_age
    )
FROM episodes
JOIN exits ON exits.state = episodes.state
ORDER BY "row", trans
