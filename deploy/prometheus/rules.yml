# Every replica exports the same pool and group figures, so they are combined with max and never summed.
# docs/operate/runbook.md has an entry for each alert.
groups:
  - name: olum-pools
    rules:
      # The tasks behind the recent shares: all that have settled, up to the span over which those shares fade.
      - record: pool:olum_recent_tasks:max
        expr: |
          max by (pool) (olum_decisions_total - olum_in_flight) < max by (pool) (clamp_min(100 * olum_eligible_groups, 1000))
          or max by (pool) (clamp_min(100 * olum_eligible_groups, 1000))

      - record: pool:olum_lost_reports:increase1h
        expr: max by (pool) (increase(olum_expired_decisions_total[1h]) - increase(olum_late_reports_total[1h]))

      # Groups that wait because the settings say so. A group's series tell neither its priority nor which limit holds it.
      # So a limit is taken for its own if the pool has room, or if it is due far less than its target. And a priority
      # is taken to be too low if it has no target, while the groups that have one take most of the time.
      - record: pool_group:olum_waits_by_setting:max
        expr: |
          max by (pool, group) (avg_over_time(olum_group_limited[30m])) > 0.5
          and on (pool) max by (pool) (max_over_time(olum_limited_groups{setting!~"capacity|headroom"}[30m])) > 0
          and (
            max by (pool, group) (olum_group_entitled_share < 0.5 * olum_group_target_share)
            or max by (pool, group) (olum_group_limited)
            unless on (pool) max by (pool) (max_over_time(olum_limited_groups{setting=~"capacity|headroom"}[30m])) > 0
          )
          or max by (pool, group) (olum_group_target_share) == 0
          and on (pool) sum by (pool) (max by (pool, group) (olum_group_recent_share and olum_group_target_share > 0)) > 0.5
          and on (pool) max by (pool) (increase(olum_decisions_total[30m])) > 0
          or max by (pool, group) (olum_group_held_back) == 1

      # A percentile is of tasks however old, so it counts only while long waits go on. A wait is measured when it ends,
      # so a group that starts nothing is judged by how long it has gone unserved. Change each 1800 together, to a bound
      # of the histogram.
      - alert: OlumWaitsLong
        expr: |
          (
            max by (pool, group) (olum_group_wait_p95_seconds) > 1800
            and max by (pool, group) (increase(olum_group_decisions_total[30m])) > 0
            and on (pool) max by (pool) (
              increase(olum_wait_seconds_count[30m]) - ignoring (le) increase(olum_wait_seconds_bucket{le="1800.0"}[30m])
            ) > 0.5
            unless max by (pool, group) (max_over_time(olum_group_waiting[30m])) == 0
            or max by (pool, group) (olum_group_unserved_seconds) > 1800
            and on (pool) max by (pool) (olum_longest_unserved_seconds) > 1800
            and on (pool) (olum_wait_seconds_count or olum_tickets)
          )
          unless pool_group:olum_waits_by_setting:max
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Tasks of group {{ $labels.group }} in pool {{ $labels.pool }} wait for {{ $value | humanizeDuration }}.
          runbook: docs/operate/runbook.md#olumwaitslong

      # Evidence is counted in tasks, so one threshold suits 2 groups and 10,000. Shares stand still when work stops,
      # and so does the queue. Its window is shorter than `for`, so that a burst followed by silence raises nothing.
      - alert: OlumGroupStarved
        expr: |
          max by (pool, group) (olum_group_recent_share / olum_group_entitled_share) < 0.5
          and max by (pool, group) (olum_group_entitled_share) * on (pool) group_left pool:olum_recent_tasks:max >= 20
          and max by (pool, group) (changes(olum_group_queue[30m])) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Group {{ $labels.group }} of pool {{ $labels.pool }} gets {{ $value | humanizePercentage }} of its due.
          runbook: docs/operate/runbook.md#olumgroupstarved

      # Among many groups no one share is as large as 0.1, so Jain's index stands in for the gap.
      - alert: OlumFairnessGap
        expr: |
          (
            max by (pool) (olum_fairness_gap) > 0.1
            or max by (pool) (olum_jain_index) < 0.8 and pool:olum_recent_tasks:max >= 20 * max by (pool) (olum_eligible_groups)
          )
          and pool:olum_recent_tasks:max >= 1000
          and max by (pool) (increase(olum_decisions_total[30m])) > 0
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: Pool {{ $labels.pool }} has shared its time unfairly for two hours.
          runbook: docs/operate/runbook.md#olumfairnessgap

      # Time that a group is not charged for is taken from the others, while its queue looks fair.
      - alert: OlumOverrunUncharged
        expr: |
          max by (pool, group) (increase(olum_group_overrun_seconds_total[1h]))
          / max by (pool, group) (increase(olum_group_time_seconds_total[1h])) > 0.5
          and on (pool) max by (pool) (olum_fairness_gap) > 0.05
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Tasks of group {{ $labels.group }} in pool {{ $labels.pool }} run far past their deadlines, uncharged.
          runbook: docs/operate/runbook.md#olumoverrununcharged

      # The forecast follows a change within about ten tasks, so it is taken from the hours before. The recent ratio
      # spans about 50 tasks however slow they are, and luck moves it by a standard deviation of 0.05 at most.
      - alert: OlumTasksStopped
        expr: |
          max by (pool, group) (olum_group_recent_stopped_ratio)
          > 0.2 + (1 - max by (pool, group) (avg_over_time(olum_group_on_time_ratio[6h] offset 30m)))
          and max by (pool, group) (increase(olum_group_outcomes_total{outcome="timed_out"}[6h])) >= 10
          and max by (pool, group) (increase(olum_group_outcomes_total{outcome="timed_out"}[1h])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Group {{ $labels.group }} of pool {{ $labels.pool }} has {{ $value | humanizePercentage }} of its recent tasks stopped, far more than forecast.
          runbook: docs/operate/runbook.md#olumtasksstopped

      # Only tasks end a hold, so a group that has had none for a day is taken to have left.
      - alert: OlumGroupHeldBack
        expr: |
          max by (pool, group) (olum_group_held_back) == 1
          and max by (pool, group) (changes(olum_group_decisions_total[1d])) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Group {{ $labels.group }} of pool {{ $labels.pool }} has been held back for an hour, as its tasks fail.
          runbook: docs/operate/runbook.md#olumgroupheldback

      - alert: OlumReportsLost
        expr: |
          pool:olum_lost_reports:increase1h >= 3
          and pool:olum_lost_reports:increase1h > 0.05 * max by (pool) (increase(olum_decisions_total[1h]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Pool {{ $labels.pool }} lost {{ $value | printf "%.0f" }} reports in the last hour.
          runbook: docs/operate/runbook.md#olumreportslost

      # A pool that has spent nothing for a day is taken to be finished.
      - alert: OlumBudgetNearlySpent
        expr: |
          max by (pool) (olum_budget_remaining_seconds / olum_budget_seconds) < 0.1
          and max by (pool) (changes(olum_budget_remaining_seconds[1d])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Pool {{ $labels.pool }} has {{ $value | humanizePercentage }} of its budget left.
          runbook: docs/operate/runbook.md#olumbudgetnearlyspent

      - alert: OlumNotifyBehind
        expr: max by (pool) (olum_notify_behind_seconds) > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The events of pool {{ $labels.pool }} are delivered {{ $value | humanizeDuration }} late.
          runbook: docs/operate/runbook.md#olumnotifybehind

      - alert: OlumNotifyDropped
        expr: max by (pool) (increase(olum_notify_dropped_total[1h])) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Pool {{ $labels.pool }} has dropped events that were never delivered.
          runbook: docs/operate/runbook.md#olumnotifydropped

  - name: olum-service
    rules:
      # A worker cannot show that it lives to a Redis that takes no writes.
      - alert: OlumWorkerDead
        expr: time() - max(olum_worker_heartbeat_timestamp_seconds) > 60 unless max(olum_store_writable) == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No worker is finishing its passes, so nothing expires.
          runbook: docs/operate/runbook.md#olumworkerdead

      - alert: OlumStoreUnreadable
        expr: max by (instance) (olum_store_up) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Replica {{ $labels.instance }} cannot read every pool from Redis.
          runbook: docs/operate/runbook.md#olumstoreunreadable

      # A Redis that cannot be read either raises OlumStoreUnreadable alone.
      - alert: OlumStoreUnwritable
        expr: max by (instance) (olum_store_writable) == 0 and max by (instance) (olum_store_up) == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Redis refuses writes from replica {{ $labels.instance }}, so decisions fail.
          runbook: docs/operate/runbook.md#olumstoreunwritable

      - alert: OlumStoreNearlyFull
        expr: max(olum_store_memory_used_ratio) > 0.8
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Redis uses {{ $value | humanizePercentage }} of its maxmemory.
          runbook: docs/operate/runbook.md#olumstorenearlyfull

      - alert: OlumReplicaDown
        expr: up{job="olum"} == 0 or absent(up{job="olum"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Prometheus cannot scrape {{ or $labels.instance "any replica" }}.
          runbook: docs/operate/runbook.md#olumreplicadown

      # Probes and scrapes are left out: they would hide the failures of a quiet service.
      - alert: OlumRequestsFailing
        expr: |
          sum(rate(olum_http_requests_total{route=~"/v1/.*", status=~"5.."}[5m]))
          / sum(rate(olum_http_requests_total{route=~"/v1/.*"}[5m])) > 0.05
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: The service fails {{ $value | humanizePercentage }} of API requests.
          runbook: docs/operate/runbook.md#olumrequestsfailing
