"""Lists of points for a `Case`."""

from tests.cases import Case

# The centres of three cells of 30 arcseconds, in no order of place.
CELLS = {
    "b": (30.1 + 1 / 240, 90.15 + 1 / 240),
    "a": (30.05 - 1 / 240, 90.025 + 1 / 240),
    "c": (30.175 + 1 / 240, 90.1 - 1 / 240),
}


def listed(places=CELLS):
    return "name,lat,lon\n" + "".join(f"{name},{lat:.10f},{lon:.10f}\n" for name, (lat, lon) in places.items())


class PointCase(Case):
    """A case that asks for points alone, and names no domain."""

    def __init__(self, folder):
        super().__init__(folder)
        del self.settings["domain"]
        self.list(listed())
        self.set(inputs={"points": {"path": "sites.csv"}}, output={"products": ["points"]})

    def list(self, text):
        (self.folder / "sites.csv").write_text(text, encoding="utf-8")

    def run(self, product="points", **options):
        return super().run(product=product, **options)

    def open(self, product="points", **options):
        """Points get their names as labels."""
        dataset = super().open(product, **options)
        return dataset.assign_coords(point=dataset.name.values) if "point" in dataset.dims else dataset
