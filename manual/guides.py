"""The page that shows each function and its command at work."""

FUNCTIONS_BY_PAGE = {
    "adjusting.md": ["adjust"],
    "cases.md": ["cases"],
    "exporting.md": ["export"],
    "extracting.md": ["extract"],
    "fetching.md": ["fetch"],
    "extrapolating.md": ["station_daily"],
    "inspecting.md": ["init", "inspect"],
    "pictures.md": ["plot"],
    "python.md": ["open"],
    "radiation-balance.md": ["station_budget"],
    "releasing.md": ["release"],
    "reprocessing.md": ["reprocess", "verify", "versions"],
    "running.md": ["plan", "run", "status"],
    "scheduling.md": ["serve"],
    "station-tools.md": ["station_calibrate", "station_estimate", "station_rank", "station_screen"],
    "stations.md": ["station_check"],
    "validating.md": ["compare", "validate"],
}


def pointer(function_name: str) -> str:
    """Return a sentence that links to a function's page, or "" if it has none."""
    for page, function_names in FUNCTIONS_BY_PAGE.items():
        if function_name in function_names:
            return f"The [task page]({page}) has examples."
    return ""
