"""Makes stays from a file of policies and a file of claims."""

from collections.abc import Collection

from sojourn.core.database import constant, identifier
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.data.episodes.builder import StayBuilder, after_commas
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.sections.sources import ANY_CAUSE, MOST_DAYS
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CLAIM_PARTS, CLAIM_ROWS, CLAIMANT_POLICIES, OVERTAKEN_ENDS, Repair

# A life has one policy row, so the policies have no histories to compare.
_NO_HISTORIES = 'SELECT "row", id, state, "to", start, stop FROM policies WHERE false'


def from_claims(builder: StayBuilder) -> None:
    """Check the policies, then the claims against them, and make the active stays that lie between the claims."""
    db = builder.db
    _declare_terms(builder)
    _check_policies(builder)
    _check_claims(builder)
    db.create("claims_spells", builder.sql("episodes/shapes/claims_spells", deferred_days=_deferred_days(builder)))

    figures = [covariate_name(header) for header in builder.study.valuation_columns]
    from_last_row, from_first_row = "arg_max({0}, start) AS {0}", "arg_min_null({0}, start) AS {0}"
    stays = builder.sql(
        "episodes/shapes/claims_stays",
        merged_covariates="".join(
            after_commas([column], from_last_row if column in figures else from_first_row)
            for column in builder.covariates
        ),
        policy_covariates=after_commas(builder.typed["policies"].covariates),
    )
    db.view("stays", builder.derive_stays(stays))
    db.view("source_rows", builder.sql("episodes/shapes/claims_source_rows"))
    builder.extra_tables[CLAIM_ROWS] = builder.sql("episodes/shapes/claim_rows")
    of_policies = after_commas(column for column in figures if column in builder.typed["policies"].covariates)
    builder.extra_tables[CLAIMANT_POLICIES] = builder.sql("episodes/shapes/claimant_policies", covariates=of_policies)
    so_far = after_commas(figures, "last_value({0} IGNORE NULLS) OVER stay AS {0}")
    builder.extra_tables[CLAIM_PARTS] = builder.sql("episodes/shapes/claim_parts", covariates=so_far)
    if builder.study.data.repairs.end_at_death:
        builder.extra_tables[OVERTAKEN_ENDS] = builder.sql("episodes/shapes/policies_overtaken_ends")


def _deferred_days(builder: StayBuilder) -> str:
    """Return SQL for a claim's deferred days."""
    days = builder.study.deferred_days
    return identifier(covariate_name(days)) if isinstance(days, str) else constant(float(days))


def _deferred_days_defect(builder: StayBuilder, covariates: Collection[str]) -> str:
    """Return SQL for the [rule, detail] of a row with these covariates, if its deferred days cannot be used."""
    header = builder.study.deferred_column
    if header is None or covariate_name(header) not in covariates:
        return "NULL::VARCHAR[]"
    days = _deferred_days(builder)
    blank = ["missing_value", f"column {header} is blank"]
    impossible = ["unreadable_value", f"the value in column {header} is not a number of days from 0 to {MOST_DAYS:,}"]
    return (
        f"CASE WHEN {days} IS NULL THEN {constant(blank)} "
        f"WHEN {days} NOT BETWEEN 0 AND {MOST_DAYS} THEN {constant(impossible)} END"
    )


def _check_policies(builder: StayBuilder) -> None:
    """Make the view `policies` and the table `policy_defects`."""
    covariates = builder.typed["policies"].covariates
    bad_days = _deferred_days_defect(builder, covariates)
    cover = builder.sql("episodes/shapes/policies", covariates=after_commas(covariates), bad_deferred_days=bad_days)
    builder.view_stays("policies", builder.as_stays(cover, covariates), "policies")
    builder.record_repairs("policies", "policies", Repair.START_FROM_SUBSCRIPTION, Repair.END_AT_DEATH)
    builder.check_rows("policies", covariates)
    builder.check_histories("policies", _NO_HISTORIES, into="policy_defects")


def _check_claims(builder: StayBuilder) -> None:
    """Make the view `claims`, and the tables `claims_with_exits` and `claim_defects`."""
    db = builder.db
    covariates_of = {"claim": builder.typed["claims"].covariates, "policy": builder.typed["policies"].covariates}

    def from_claim_or_policy(column: str) -> str:
        values = ", ".join(f"{table}.{{0}}" for table, columns in covariates_of.items() if column in columns)
        return after_commas([column], f"coalesce({values}) AS {{0}}")

    claims = builder.sql(
        "episodes/shapes/claims",
        covariates="".join(map(from_claim_or_policy, builder.covariates)),
        bad_deferred_days=_deferred_days_defect(builder, builder.covariates),
    )
    db.create("rows_as_stays", builder.as_stays(claims))
    builder.view_stays("claims", "SELECT * FROM rows_as_stays WHERE NOT is_left_out(status)", "claims")
    builder.record_repairs("claims", "claims", Repair.END_AT_DEATH)
    builder.check_rows("claims", builder.covariates)
    db.create("claims_with_exits", builder.sql("episodes/shapes/claims_with_exits"))
    builder.check_histories("claims", builder.sql("episodes/shapes/claims_histories"), into="claim_defects")


def _declare_terms(builder: StayBuilder) -> None:
    """Give the SQL the waiting and relapse periods, on the extract's scale of time."""
    study, claim_roles = builder.study, builder.typed["claims"].headers
    claims, policies = study.data.claims, study.data.policies
    assert claims
    assert policies
    if "death" in builder.typed["policies"].headers and not study.final_states:
        raise InputError("The policies have a date of death, but no state is death. Name it in quality.final_states.")
    day = TimeScale.of(study, builder.typed["claims"].dated).length_of("day")
    waiting_periods = {cause: days * day for cause, days in claims.waiting_days.items()}
    # Without a column of causes, a claim's cause is its state.
    not_states = [cause for cause in waiting_periods if cause not in (ANY_CAUSE, *study.graph)]
    if not_states and "cause" not in claim_roles:
        raise InputError(
            f"data.claims.waiting_days gives the cause '{not_states[0]}', which is not a state. "
            "Name the column of causes in data.claims.columns.cause."
        )
    builder.db.values("waiting_periods", "cause VARCHAR, length DOUBLE", waiting_periods.items())
    builder.db.set(
        active_state=policies.state,
        has_to="to" in claim_roles,
        has_cause="cause" in claim_roles,
        claims_extra_day=int(claims.adds_a_day),
        policies_extra_day=int(policies.adds_a_day),
        default_waiting=waiting_periods.get(ANY_CAUSE) if waiting_periods else 0.0,
        longest_waiting=max(waiting_periods.values(), default=0.0),
        relapse_period=None if claims.relapse_days is None else snap(claims.relapse_days * day),
        known_until=None if claims.relapse_days is None else study.known_until,
    )
