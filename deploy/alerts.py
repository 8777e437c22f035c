"""Makes a Prefect server call a webhook when a nightly update fails or stalls.

    ALERT_URL=https://chat.example.org/hooks/... python deploy/alerts.py DEPLOYMENT_NAME

Run it once, with PREFECT_API_URL set, after `tprad serve` has registered its deployments. Running it again replaces
the alerts. The webhook gets a POST with the JSON {"text": "..."}.
"""

import argparse
import datetime as dt
import os
from uuid import UUID

import flows  # noqa: F401 - switches Prefect's analytics off

# isort: split
from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.actions import CallWebhook
from prefect.events.schemas.automations import EventTrigger, Posture
from prefect.exceptions import ObjectNotFound

TROUBLE = ("Failed", "Crashed", "FetchIncomplete", "FeedStalled")
SIGNS_OF_LIFE = ("Running", "Completed", "Cancelled", *TROUBLE)
SILENT_HOURS = 26.0  # a night's interval, and two hours to spare

# These are Jinja expressions, which the server evaluates.
TROUBLE_TEXT = '"tprad: " ~ flow_run.name ~ " ended as " ~ flow_run.state.name ~ ". " ~ (flow_run.state.message or "")'
SILENCE_TEXT = 'automation.name ~ ". " ~ automation.description'


def main() -> None:
    """Create the two automations of a deployment."""
    parser = argparse.ArgumentParser(description="Call the webhook of ALERT_URL when a nightly update fails or stalls.")
    parser.add_argument("name", help="the name of the deployments, as `tprad serve` prints it after tprad-update/")
    parser.add_argument("--hours", type=float, default=SILENT_HOURS, help="the longest silence; default: %(default)s")
    arguments = parser.parse_args()
    if not os.environ.get("ALERT_URL"):
        parser.error("set ALERT_URL to the address of the webhook")

    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"tprad-update/{arguments.name}")
        except ObjectNotFound:
            parser.error(f"the server has no deployment tprad-update/{arguments.name}; start `tprad serve` first")
        webhook = Webhook(url=os.environ["ALERT_URL"], headers={"Content-Type": "application/json"})
        webhook_id = webhook.save(f"tprad-alerts-{deployment.id}", overwrite=True)
        its_runs = {"prefect.resource.id": f"prefect.deployment.{deployment.id}", "prefect.resource.role": "deployment"}

        trouble = Automation(
            name=f"tprad: {arguments.name} is in trouble",
            description="An update has failed, or has completed without new inputs.",
            trigger=EventTrigger(match_related=its_runs, expect=_events(TROUBLE)),
            actions=[_call(webhook_id, TROUBLE_TEXT)],
        )
        silence = Automation(
            name=f"tprad: {arguments.name} is silent",
            description=f"No update has begun or ended for {arguments.hours:g} hours: one hangs, or nothing serves it.",
            trigger=EventTrigger(
                match_related=its_runs,
                after=_events(SIGNS_OF_LIFE),
                expect=_events(SIGNS_OF_LIFE),
                posture=Posture.Proactive,
                within=dt.timedelta(hours=arguments.hours),
            ),
            actions=[_call(webhook_id, SILENCE_TEXT)],
        )
        for automation in (trouble, silence):
            _replace(client, automation)
            print(f"Created the automation '{automation.name}'.")


def _events(state_names: tuple[str, ...]) -> set[str]:
    return {f"prefect.flow-run.{name}" for name in state_names}


def _call(webhook_id: UUID, text: str) -> CallWebhook:
    """Return the action that posts the value of a Jinja expression."""
    return CallWebhook(block_document_id=webhook_id, payload='{"text": {{ (' + text + ") | tojson }} }")


def _replace(client: SyncPrefectClient, automation: Automation) -> None:
    for earlier in client.read_automations_by_name(automation.name):
        client.delete_automation(earlier.id)
    automation.create()


if __name__ == "__main__":
    main()
