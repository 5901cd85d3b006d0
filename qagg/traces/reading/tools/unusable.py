"""What tools write that holds no jobs one by one, and what to export instead."""

import re

from qagg.traces.reading.ledger import Ledger

# The file's first bytes; what it is; the remedy.
_KNOWN = (
    (
        rb"\A\0\0\0\0[\x05-\x30]\d\.\d+\.\d",
        "in the binary format of Gatling 3.12 and later",
        "Convert it to CSV with each request's start and end, run the test with Gatling 3.11 or "
        "earlier, or use the access log of the server under test.",
    ),
    (
        rb"\A.{0,3}(Label|sampler_label)[,;\t](# ?Samples|aggregate_report_count)|\Asummary [+=] ",
        "a summary by JMeter",
        "Save the samples themselves, with: jmeter -n -t PLAN.jmx -l results.jtl",
    ),
    (
        rb"\A[^\n]{0,100}\s*<jmeterTestPlan",
        "a JMeter test plan",
        "Run it, and use its results: jmeter -n -t PLAN.jmx -l results.jtl",
    ),
    (
        rb'\A\s*\{[\s\S]{0,200}"root_group"\s*:|\A\s*\{\s*"metrics"\s*:\s*\{|http_req_duration\.{3}',
        "a summary by k6",
        "Save every request, with: k6 run --out json=results.json",
    ),
    (
        rb"\A\s*Summary:\s+Total:",
        "a summary by hey",
        "Save every request, with: hey -o csv",
    ),
    (
        rb"\A[^\n]{0,60}Name\"?,[^\n]{0,200}(Median Response Time|Requests/s)",
        "a summary by Locust",
        "Log each request's start and response time from Locust's `request` event, or use the "
        "access log of the server under test.",
    ),
)


def refuse(start: bytes, ledger: Ledger) -> None:
    """Raise InputError if a file that starts with these bytes is known to be of no use."""
    for pattern, what, remedy in _KNOWN:
        if re.search(pattern, start[:4000]):
            raise ledger.error(f"the file is {what}, which qagg cannot use", remedy)
