-- One row per accepted or pending claim. `value` is what it counts for: 1, or the rate of acceptance if it is pending.
-- Times are in days since 1970. A row that continues an earlier one, or follows another claim state, is no new claim.
-- Views: product_claim_rows, checked_stays, claim_states, onset_states, pending_statuses
-- Variables: acceptance
SELECT
    "row",
    entered AS occurred,
    reported,
    left_out AS pending,
    CASE WHEN left_out THEN getvariable('acceptance') ELSE 1 END::DOUBLE AS value
FROM product_claim_rows AS claim
WHERE NOT continues
    AND (NOT left_out OR fold(status) IN (SELECT status FROM pending_statuses))
    -- A study without a contract names no claim states. Its claims are the rows that have a report date.
    AND (
        state IN (SELECT state FROM onset_states WHERE product = claim._product)
        OR (SELECT count(*) FROM onset_states) = 0 AND reported IS NOT NULL
    )
    AND NOT EXISTS (
        SELECT 1 FROM checked_stays AS earlier
        WHERE earlier.id = claim.id AND earlier.stop = claim.entered AND earlier."to" = claim.state
            AND earlier.state IN (SELECT state FROM claim_states WHERE product = claim._product)
    )
