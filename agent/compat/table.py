"""Where each released name that is no longer in its place lives now.

    "old.module": "new.module"                        a whole module
    "old.module:name": "new.module:name"              one name, whether or not its module still exists
    "old.module:Class.member": "new.module:adapter"   a member: a function of `self`, a property or a value

A key is spelt as it was released. A target is one of today's names, or an adapter in this package.
"""

MOVED: dict[str, str] = {
    "agent.calibration.findings:Findings.judge": "agent.calibration.findings:Findings.add_criterion",
    "agent.calibration.loop": "agent.compat.marking",
    "agent.calibration.monitor_checks:NEWEST_KEY": "agent.compat.marking:NEWEST_KEY",
    "agent.calibration.monitor_checks:Outcome": "agent.compat.marking:Outcome",
    "agent.calibration.monitor_checks:WITHDRAWN_KEY": "agent.compat.marking:WITHDRAWN_KEY",
    "agent.calibration.monitor_checks:judge": "agent.calibration.monitor_checks:evaluate_check",
    "agent.calibration.monitor_checks:marked": "agent.compat.marking:marked_by_monitor_check",
    "agent.calibration.monitor_checks:outcomes": "agent.compat.marking:outcomes",
    "agent.calibration.own_figures": "agent.compat.marking",
    "agent.calibration.paper": "agent.calibration.printouts",
    "agent.calibration.paper:UNREADABLE": "agent.calibration.evaluation:UNREADABLE",
    "agent.calibration.revision": "agent.compat.revision",
    "agent.cli.bench_against:judge_logger": "agent.cli.bench:judge_logger",
    "agent.cli.bench_judge": "agent.bench.judge",
    "agent.cli.bench_verdict": "agent.bench.verdict",
    "agent.cli.report:REPORT_VERSION": "agent.report.assembly:REPORT_VERSION",
    "agent.cli.sources": "agent.station_or_post",
    "agent.cli.transfer_station": "agent.station.titration_support",
    "agent.config.channel:with_companion": "agent.config.companions:with_companion",
    "agent.config.emission:check_stack": "agent.config.companions:check_stack",
    "agent.config.plans:Plan": "agent.core.plan_types:Plan",
    "agent.config.screening:Screening": "agent.core.basis_types:ScreeningSettings",
    "agent.core.stack:uncertainties": "agent.compat.stack:uncertainties",
    "agent.export.periods": "agent.periods",
    "agent.metrology.standards:Standard": "agent.core.plan_types:Standard",
    "agent.metrology.terms:Term": "agent.core.basis_types:Term",
    "agent.post.documents:MAX_NUMBER": "agent.post.checks:MAX_NUMBER",
    "agent.station.bulk_conversion": "agent.replay.bulk_conversion",
    "agent.station.calibrator:NOTES_KEY": "agent.station.active_runs:NOTES_KEY",
    "agent.station.calibrator:Plan": "agent.core.plan_types:Plan",
    "agent.station.daemon:COMMIT_INTERVAL_S": "agent.station.committing:COMMIT_INTERVAL_S",
    "agent.station.daemon:QUIET_SNAPSHOT_INTERVAL_S": "agent.station.publishing:QUIET_SNAPSHOT_INTERVAL_S",
    "agent.station.daemon:SHORTEST_SNAPSHOT_INTERVAL_S": (
        "agent.station.publishing:SHORTEST_SNAPSHOT_INTERVAL_S"
    ),
    "agent.station.keeper": "agent.station.working_store",
    "agent.station.keeper:Keeper": "agent.station.working_store:WorkingStore",
    "agent.station.pace": "agent.station.slow_monitors",
    "agent.station.pace:Pacer": "agent.station.slow_monitors:SlotSampler",
    "agent.station.recordings": "agent.station.recording_by_lag",
    "agent.station.recordings:Recordings": "agent.station.recording_by_lag:RecordingByLag",
    "agent.station.replay": "agent.replay.replayer",
    "agent.station.replay:Replay": "agent.compat.marking:Replay",
    "agent.station.replay_columns": "agent.compat.replay_columns",
    "agent.station.replay_labels": "agent.compat.replay_labels",
    "agent.station.replay_rhythm": "agent.replay.rhythm",
    "agent.web.actions:MAX_NOTE_CHARACTERS": "agent.acknowledgements:MAX_NOTE_CHARACTERS",
    "agent.web.channel:MAX_VALUES": "agent.web.chart_view:MAX_VALUES",
    "agent.web.channel:PERIODS": "agent.web.chart_view:PERIODS",
    "agent.web.channel:SPANS_S": "agent.web.chart_view:SPANS_S",
    "userfiles.timeseries:STEP_CHANGE_INTERVALS": "userfiles.steps:STEP_CHANGE_INTERVALS",
}
