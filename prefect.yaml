# Four scheduled jobs for a Prefect server that you already run. `sojourn serve` gives the same without one.
#
#   export SOJOURN_STUDY=/srv/studies/disability.yaml SOJOURN_CREDIT_STUDY=/srv/studies/credit.yaml
#   prefect work-pool create sojourn --type process
#   prefect --no-prompt deploy --all
#   prefect worker start --pool sojourn
#
# A run covers the last whole period before its scheduled time, and writes to that period's folder. If you change a
# time zone here, give the study the same as operations.timezone. See docs/operations.md.
name: sojourn
prefect-version: 3.9.8

definitions:
  work_pool: &work_pool
    name: sojourn
    job_variables:
      env:                          # The worker loads Prefect before Sojourn can turn its telemetry off.
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: quarterly-closing
    description: Values the last quarter, on the 10th of the month that follows it.
    entrypoint: flows.jobs.closing
    parameters: {study: "{{ $SOJOURN_STUDY }}"}
    schedules: [{cron: "0 6 10 1,4,7,10 *", timezone: UTC}]
    work_pool: *work_pool

  - name: nightly-audit
    description: Reads the extracts of the day before, and runs the gates on the data.
    entrypoint: flows.jobs.audit
    parameters: {study: "{{ $SOJOURN_STUDY }}"}
    schedules: [{cron: "0 2 * * *", timezone: UTC}]
    work_pool: *work_pool

  - name: monthly-monitor
    description: Sets the experience to the end of last month against the tables.
    entrypoint: flows.jobs.monitor
    parameters: {study: "{{ $SOJOURN_STUDY }}"}
    schedules: [{cron: "0 4 5 * *", timezone: UTC}]
    work_pool: *work_pool

  - name: credit-stress-test
    description: Projects rating migrations and losses under each scenario, from the end of the last quarter.
    entrypoint: flows.jobs.credit
    parameters: {study: "{{ $SOJOURN_CREDIT_STUDY }}"}
    schedules: [{cron: "0 6 10 1,4,7,10 *", timezone: UTC}]
    work_pool: *work_pool
