"""The page that shows each function and its command at work."""

FUNCTIONS_BY_PAGE = {
    "adjusting.md": ["adjust"],
    "cases.md": ["cases"],
    "exporting.md": ["export"],
    "extracting.md": ["extract"],
    "inspecting.md": ["init", "inspect"],
    "pictures.md": ["plot"],
    "products.md": ["station_budget", "station_daily"],
    "python.md": ["open"],
    "releasing.md": ["release"],
    "reprocessing.md": ["reprocess", "verify", "versions"],
    "running.md": ["plan", "run", "status"],
    "scheduling.md": ["fetch", "serve"],
    "stations.md": ["station_calibrate", "station_check", "station_estimate", "station_rank", "station_screen"],
}


def pointer(function_name: str) -> str:
    """Return a sentence that links to a function's page, or "" if it has none."""
    for page, function_names in FUNCTIONS_BY_PAGE.items():
        if function_name in function_names:
            return f"The [task page]({page}) has examples."
    return ""
