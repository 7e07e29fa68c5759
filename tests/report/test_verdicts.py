from datetime import UTC, datetime

import pytest

from seastack.pipeline.report.verdicts import Finding, news, receiver_verdict, survey_verdicts, with_warnings
from seastack.schemas.manifest import PreviousRun

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def judge(statuses, findings, lines=("L1",), recorded=("L1",), previous=None):
    rows = [{"receiver": name, "status": status, "message": ""} for name, status in statuses.items()]
    return survey_verdicts(rows, lines, recorded, findings, previous)


def grades(verdicts):
    return [(verdict.name, verdict.grade) for verdict in verdicts]


def test_the_worst_come_first():
    findings = [
        Finding("A", "", "noisy", "ok", "quiet"),
        Finding("B", "", "noisy", "warning", "noisy"),
        Finding("E", "", "noisy", "warning", "noisy"),
        Finding("E", "", "dead", "error", "dead"),
        Finding("", "L2", "dropout", "warning", "off"),
    ]
    statuses = {"A": "ok", "B": "ok", "C": "pending", "D": "failed", "E": "ok"}

    verdicts = judge(statuses, findings, ["L1", "L2", "L3"], ["L1", "L2"])

    assert grades(verdicts) == [
        *[("D", "failed"), ("E", "failed"), ("L2", "check"), ("B", "check")],
        *[("L3", "pending"), ("C", "pending"), ("L1", "good"), ("A", "good")],
    ]
    assert [problem.message for problem in verdicts[1].problems] == ["dead", "noisy"]


@pytest.mark.parametrize(("start", "line_grade"), [(None, "good"), (NOON, "check")])
def test_a_receivers_finding_counts_against_a_line_only_if_it_names_a_stretch(start, line_grade):
    finding = Finding("A", "L1", "mt_residual", "warning", "noisy", start=start, end=start)
    assert dict(grades(judge({"A": "ok"}, [finding]))) == {"A": "check", "L1": line_grade}


def test_a_faulty_receiver_does_not_send_the_ship_back():
    findings = [
        Finding("A", "", "swapped_channel", "error", "swapped"),
        Finding("A", "L1", "reach", "warning", "short", start=NOON, end=NOON),
    ]
    assert grades(judge({"A": "ok"}, findings)) == [("A", "failed"), ("L1", "good")]


def test_a_finding_about_the_whole_survey_is_not_lost():
    verdicts = judge({"A": "ok"}, [Finding("", "", "navigation", "error", "no log")])
    assert grades(verdicts)[0] == ("Whole survey", "failed")


def test_the_runs_own_messages_show_once():
    repeated = Finding("A", "", "processing", "warning", "a.mseed is cut short.", "Copy it again.")
    verdict = receiver_verdict("A", "warning", "a.mseed is cut short.\nNo clock check.", [repeated])
    assert sorted(p.message for p in verdict.problems) == ["No clock check.", "a.mseed is cut short."]


def test_the_runs_warnings_about_the_survey_show_once():
    repeated = Finding("", "", "survey", "warning", "No crs.")
    [survey, *_] = judge({"A": "ok"}, with_warnings([repeated], ["No crs.", "A column is unknown."]))
    assert [problem.message for problem in survey.problems] == ["No crs.", "A column is unknown."]


def test_a_failed_receiver_is_failed_whatever_the_checks_say():
    milder = Finding("A", "", "gaps", "warning", "No samples.")
    assert receiver_verdict("A", "failed", "No samples.", [milder]).grade == "failed"


def test_news_name_what_arrived_what_broke_and_what_cleared():
    previous = PreviousRun(
        finished=NOON,
        receivers={"A": "ok", "B": "pending", "C": "ok", "D": "ok", "gone": "ok"},
        lines=["L1"],
        findings=[
            ("A", "", "gaps", "warning"),
            ("C", "", "noisy", "warning"),
            ("D", "", "clock", "warning"),
            ("D", "", "gain", "warning"),
        ],
    )
    statuses = {"A": "ok", "B": "ok", "C": "failed", "D": "ok", "E": "pending"}
    findings = [Finding("D", "", "clock", "warning", "late"), Finding("D", "", "gain", "error", "far off")]

    changes = news(judge(statuses, findings, ["L1", "L2"], previous=previous), statuses, previous)

    assert changes == {
        "New receivers": ["B"],
        "New lines": ["L2"],
        "New problems": ["D (gain)"],
        "Changed": ["C (ok → failed)"],
        "Cleared": ["A (gaps)"],
        "No longer in the survey": ["gone"],
    }
