"""The arguments of `tprad extract`, `tprad export` and `tprad regions`."""

from flows.cli.stations import Command


def add_to(command: Command) -> None:
    extract = command("extract", "write series at points, or means over polygons")
    export = command("export", "write a box and a period as CF netCDF or cloud-optimised GeoTIFF")
    regions = command("regions", "tabulate regional means by calendar month, from the budget or the monthly product")
    for parser in (extract, export, regions):
        parser.add_argument("source", metavar="CONFIG|STORE")
        parser.add_argument("-p", "--product", help="one of a configuration's stores, such as monthly")
        parser.add_argument(
            "-v", "--variable", dest="variables", action="append", metavar="NAME", help="repeatable; default: all"
        )
        parser.add_argument("--start", metavar="TIME", help="2024, 2024-01, 2024-01-31 or 2024-01-31T06")
        parser.add_argument("--end", metavar="TIME", help="included")
    places = extract.add_mutually_exclusive_group()
    places.add_argument(
        "--point", dest="points", nargs=2, type=float, action="append", metavar=("LAT", "LON"), help="repeatable"
    )
    places.add_argument("--points", metavar="FILE", help="a table with name, lat and lon")
    for parser in (extract, regions):
        parser.add_argument("--polygons", metavar="FILE", help="a shapefile, GeoPackage or GeoJSON file")
        parser.add_argument(
            "--name-field", metavar="FIELD", help="that names the polygons; those of one name are joined"
        )
    for parser in (extract, export):
        parser.add_argument("--allow-unfinished", action="store_true", help="read what is not finished as missing")
    export.add_argument(
        "--bounds", nargs=4, type=float, metavar=("WEST", "SOUTH", "EAST", "NORTH"), help="default: all"
    )
    extract.add_argument("-o", "--output", metavar="OUT", help="a .csv or .nc file, or a folder")
    export.add_argument("-o", "--output", metavar="OUT", required=True, help="a .nc or .tif file")
    regions.add_argument("-o", "--output", metavar="OUT", help="a .csv file")
