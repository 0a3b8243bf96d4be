"""Each destination gets the alerts that it asks for, in its own format, and a bad address is refused."""

import json
import ssl
import subprocess
from contextlib import closing
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from adapters.errors import AdapterError
from tests.notifying import AIR, BOX, PAGE, PROBE, RAIN, Desk
from tests.receivers import SECRET, TWILIO_SID
from tests.servers import program
from tests.service import StandIn
from twin.cli.app import build_app
from twin.plant.loading import load_plant
from twin.service.connections import Connections
from twin.service.service import Service
from twin.service.sinks.notify import NotifySink

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")


def test_each_service_gets_its_own_shape_and_users_text_stays_text(web, mail, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=t -addext"
    files = ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl", "openssl"), *request.split(), *files], check=True, capture_output=True)
    teams, context = StandIn(web), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    teams.socket = context.wrap_socket(teams.socket, server_side=True)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    urls = [
        mail.address(),
        mail.address() + "&format=html",
        web.at("shift"),
        f"slack://T0000000A/B0000000A/{SECRET}",
        f"discord://1234567890/{SECRET}",
        f"workflows://127.0.0.1:{teams.server_port}/flow1/{SECRET}",
        f"twilio://{TWILIO_SID}:{SECRET}@15005550006/15005550009",
    ]
    name, text = "<b>A&B *x*", "<!channel> @everyone <at>boss</at> [a](b) <i>\r\nBcc: x" + " and more" * 150 + " end."
    with teams, closing(Desk(tmp_path, " ".join(urls), load_plant("box", [f'name="{name}"']))) as desk:
        desk.at(0, replace(AIR, message=text))
    got, (plain, html) = {each.service: each for each in web.got}, mail.letters
    title, link = f"CRITICAL: Aeration failure at {name}", f"{PAGE}/?plant=%3Cb%3EA%26B%20%2Ax%2A"
    assert plain["Subject"] == got["ntfy"].title == got["twilio"].title == title
    assert plain.get_content_type() == "text/plain" and plain["Bcc"] is None
    assert "<at>boss</at> [a](b) <i> Bcc: x" in plain.get_content()
    assert "&lt;i&gt;" in (markup := html.get_body(("html",)).get_content()) and "<i>" not in markup
    assert "<" not in got["slack"].title + got["slack"].text and "&lt;!channel&gt;" in got["slack"].text
    for each in (got["discord"], got["workflows"]):
        assert each.title.endswith(r"at \<b\>A&B \*x\*") and r"\[a\](b) \<i\>" in each.text and " end." in each.text
    for each in got.values():
        assert "Start the standby." in each.text.splitlines()[0] and link in each.text and "@everyone" not in each.text
    assert len(got) == 5 and len(got["twilio"].title + "\r\n" + got["twilio"].text) <= 160


def test_destinations_choose_by_severity_kind_and_plant(web, tmp_path):
    options = {
        "usual": "",
        "all": "&twin_severity=notice",
        "grave": "&twin_severity=critical&twin_plant=other,Box",
        "fitter": "&twin_kind=sensor_fault,pump_failure",
        "elsewhere": "&twin_plant=other",
    }
    with closing(Desk(tmp_path, " ".join(web.at(topic) + each for topic, each in options.items()))) as desk:
        desk.at(0, RAIN, PROBE, AIR)
    levels = {topic: [title.split(":")[0] for title in web.titles(topic)] for topic in options}
    assert levels == {
        "usual": ["CRITICAL", "Warning"],
        "all": ["CRITICAL", "Warning", "Notice"],
        "grave": ["CRITICAL"],
        "fitter": ["Warning"],
        "elsewhere": [],
    }


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"notify_urls": f"json://127.0.0.1 pigeon://{SECRET}"}, "address 2 of AEROTWIN_NOTIFY_URLS"),
        ({"notify_urls": f"json://127.0.0.1/{SECRET},json://127.0.0.1"}, "put spaces"),
        ({"notify_urls": f"json://127.0.0.1/{SECRET}?twin_severity=critcal"}, "did you mean critical"),
        ({"notify_urls": f"json://127.0.0.1/{SECRET}?twin_kinds=x"}, "did you mean twin_kind"),
        ({"notify_urls": f"json://127.0.0.1/{SECRET}&twin_plant=box"}, r"put \? before"),
        ({"notify_urls": "json://127.0.0.1?twin_summary=only"}, "AEROTWIN_NOTIFY_SUMMARY_AT"),
        ({"notify_summary_at": "7 am"}, "like 07:00"),
        ({"notify_repeat_minutes": "soon"}, "number of minutes"),
        ({"page_url": "twin.example.org"}, "AEROTWIN_PAGE_URL"),
        ({"heartbeat_url": SECRET}, "AEROTWIN_HEARTBEAT_URL"),
        ({"webhook_url": f"slack://a/b/{SECRET}"}, "belongs in AEROTWIN_NOTIFY_URLS"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cure_and_without_its_secret(settings, cure, tmp_path, terminal):
    with pytest.raises(AdapterError, match=cure) as refusal:
        Service([BOX], tmp_path, Connections(**settings))
    assert SECRET not in str(refusal.value) + terminal.getvalue()


def test_the_addresses_that_chats_hand_out_are_taken_as_they_are():
    flow = f"/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={SECRET}"
    urls = [  # They are only read, and nothing is sent.
        f"https://hooks.slack.com/services/T0000000A/B0000000A/{SECRET}?twin_severity=critical",
        f"https://discord.com/api/webhooks/1234567890/{SECRET}?twin_name=Night%20shift",
        f"https://prod-1.westeurope.logic.azure.com:443/workflows/abc123{flow}&twin_plant=box",
        f"https://a1.b2.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/abc123{flow}",
    ]
    names = [sink.name for sink in NotifySink.set_up_all(Connections(notify_urls=" ".join(urls)))]
    assert names == ["notify-slack-1", "notify-night-shift-1", "notify-teams-1", "notify-teams-2"]


@pytest.mark.parametrize(
    "address", ["hooks.slack.com/services/T/B", "discord.com/api/webhooks/1", "x.webhook.office.com"]
)
def test_a_chat_given_as_the_webhook_is_pointed_to_the_right_setting(address, tmp_path):
    service = Service([BOX], tmp_path, Connections(webhook_url=f"https://{address}/{SECRET}"))  # It is never started.
    problem = service.plants["box"].health.report()["problems"]["webhook address"]
    service.plants["box"].close()
    assert "belongs in AEROTWIN_NOTIFY_URLS" in problem and SECRET not in problem


def test_notify_test_tries_every_destination_and_fails_if_one_does(web, mail, monkeypatch):
    def run(*urls):
        monkeypatch.setenv("AEROTWIN_NOTIFY_URLS", " ".join(urls))
        return CliRunner().invoke(build_app(), ["notify", "test", "box"])

    assert "AEROTWIN_NOTIFY_URLS" in str(run().exception)
    with StandIn(lambda request: (200, {})) as hook:
        monkeypatch.setenv("AEROTWIN_WEBHOOK_URL", hook.url)
        good = run(mail.address(), web.at("shift"))
        bad = run(mail.address(password="wr0ng") + "&optional=yes", web.at("shift"))
    assert (good.exit_code, good.output.count("Sent to"), bad.exit_code) == (0, 3, 1)
    assert "refused the login" in bad.output and "wr0ng" not in bad.output and SECRET not in good.output + bad.output
    assert [each["Subject"] for each in mail.letters] * 2 == web.titles("shift") == ["Test from aerotwin at box"] * 2
    assert json.loads(hook.requests[0].body)["event"] == "test"
