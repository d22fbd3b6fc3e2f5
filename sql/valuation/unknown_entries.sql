-- One row per life whose open stay is taken to have begun at its first snapshot.
-- Views: open_stays, snapshot_edges
SELECT id FROM open_stays JOIN snapshot_edges USING (id) WHERE entered = assumed_entry
