import numpy as np
import pytest
from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from nondetect.bridge.layers import raster_paths, read_boundary, read_layer_places, read_layer_samples
from nondetect.core.errors import InputError

POINTS = "?crs=EPSG:32611&field=result:string"


@pytest.fixture
def job(make_job):
    kept = []

    def job(**parameters):
        kept.append(make_job("interpolate", **{"VALUE_FIELD": "result", **parameters}))
        return kept[-1]

    yield job
    QgsProject.instance().clear()


def at(east, north, more=""):
    return f"({400_000 + east} {3_800_000 + north}{more})"


def test_null_is_missing_and_never_zero(job, memory_layer):
    rows = [(f"Point{at(index, 0)}", value) for index, value in enumerate([1.5, None, 0.0, None])]
    samples = read_layer_samples(job(INPUT=memory_layer("Point?crs=EPSG:32611&field=result:double", rows)))
    assert samples.upper.tolist() == [1.5, 0.0]
    assert [(skipped.count, skipped.first_row) for skipped in samples.skipped] == [(2, 2)]


def test_multipoints_with_z_and_empty_geometries(job, memory_layer):
    rows = [
        (f"MultiPointZ({at(1, 2, ' 9')},{at(3, 4, ' 9')})", "<5"),
        (None, "6"),
        ("MultiPointZ EMPTY", "7"),
        (f"MultiPointZ({at(5, 6, ' 9')})", "8"),
    ]
    samples = read_layer_samples(job(INPUT=memory_layer("MultiPointZ" + POINTS, rows)))
    assert (samples.x - 400_000).tolist() == [1, 3, 5]
    assert (samples.y - 3_800_000).tolist() == [2, 4, 6]
    assert samples.upper.tolist() == [5, 5, 8]
    assert samples.rows.tolist() == [1, 1, 4]
    assert samples.n_skipped == 2
    assert any("Multipoint" in warning for warning in samples.warnings)


def test_selected_features_only(job, memory_layer):
    layer = memory_layer("Point" + POINTS, [(f"Point{at(index, 0)}", str(index)) for index in range(1, 6)])
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("result in ('2', '5')")
    chosen = job(INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert sorted(read_layer_samples(chosen).upper) == [2, 5]
    assert chosen.command().endswith("# on the selected features of INPUT only")


def test_boolean_flags_of_either_polarity(job, memory_layer):
    rows = [(f"Point{at(0, 0)}", "1", True), (f"Point{at(9, 0)}", "2", False)]
    layer = memory_layer("Point" + POINTS + "&field=flag:boolean", rows)
    for means, censored in (("censored", [True, False]), ("detected", [False, True])):
        assert read_layer_samples(job(INPUT=layer, CENSOR_FIELD="flag", FLAG_MEANS=means)).censored.tolist() == censored


def test_column_names_forgive_case_and_spaces(job, tmp_path):
    (tmp_path / "a.csv").write_text("East,North,Result\n1,2,3\n4,5,<6\n")
    samples = read_layer_samples(job(INPUT=str(tmp_path / "a.csv"), X_FIELD="east ", Y_FIELD="NORTH"))
    assert (samples.x.tolist(), samples.y.tolist(), samples.crs, samples.name) == ([1, 4], [2, 5], None, "Result")


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("Point", {"VALUE_FIELD": "zinc"}, 'VALUE_FIELD is "zinc", but the columns are: "result", "x"'),
        ("Point", {"VALUE_FIELD": None}, "Set VALUE_FIELD"),
        ("Point", {"X_FIELD": "x"}, "Only one of X_FIELD and Y_FIELD"),
        ("Point", {"X_FIELD": "x", "Y_FIELD": "x"}, 'both "x"'),
        ("Point", {"X_FIELD": "x", "Y_FIELD": "result"}, "Set SOURCE_CRS"),
        ("Point", {"SOURCE_CRS": "EPSG:99999999"}, "not a CRS"),
        ("Point", {}, "no usable rows"),
        ("Polygon", {}, "not a point layer"),
        ("None", {}, "set X_FIELD, Y_FIELD and SOURCE_CRS"),
    ],
)
def test_unusable_choices_are_named(job, memory_layer, kind, parameters, message):
    with pytest.raises(InputError, match=message):
        read_layer_samples(job(INPUT=memory_layer(kind + POINTS + "&field=x:double", []), **parameters))


@pytest.mark.parametrize(
    ("kind", "shapes", "inside", "outside"),
    [
        ("Polygon", ["Polygon((0 0,10 10,10 0,0 10,0 0))"], [(1, 5), (9, 5)], [(5, 1), (5, 9)]),
        (
            "MultiPolygon",
            [None, "MultiPolygon(((0 0,9 0,9 9,0 9,0 0),(3 3,6 3,6 6,3 6,3 3)),((8 0,20 0,20 9,8 9,8 0)))"],
            [(1, 1), (8.5, 5), (15, 5)],
            [(4, 4), (21, 5)],
        ),
        ("CurvePolygon", ["CurvePolygon(CircularString(-10 0,0 10,10 0,0 -10,-10 0))"], [(7, 7)], [(7.2, 7.2)]),
        ("PolygonZ", ["PolygonZ((0 0 5,9 0 5,9 9 5,0 0 5))"], [(6, 2)], [(2, 6)]),
    ],
    ids=["self-crossing", "holed and overlapping", "curved", "with z"],
)
def test_boundaries_that_the_geometry_check_would_refuse(job, memory_layer, kind, shapes, inside, outside):
    from nondetect.provider.compatibility import _first

    reading = job(BOUNDARY=memory_layer(kind + "?crs=EPSG:32611", [(shape,) for shape in shapes]))
    abort = _first("Qgis.InvalidGeometryCheck.AbortOnInvalid", "QgsFeatureRequest.GeometryAbortOnInvalid")
    reading.context.setInvalidGeometryCheck(abort)
    boundary = read_boundary(reading)
    assert boundary.contains(np.array(inside)).all()
    assert not boundary.contains(np.array(outside)).any()


def test_a_boundary_of_points_is_refused(job, memory_layer):
    with pytest.raises(InputError, match="Give polygons"):
        read_boundary(job(BOUNDARY=memory_layer("Point?crs=EPSG:32611", [("Point(1 1)",)])))


def test_a_covariate_that_cannot_be_opened_is_not_left_out(job, tmp_path):
    with pytest.raises(InputError, match="absent.tif"):
        raster_paths(job(COVARIATES=[str(tmp_path / "absent.tif")]), "COVARIATES")


def test_a_delimited_text_layer_with_points(job, hill):
    address = hill.places["INPUT"].as_uri() + "?type=csv&xField=x&yField=y&crs=EPSG:32611"
    samples = read_layer_samples(job(INPUT=QgsVectorLayer(address, "hill", "delimitedtext")))
    np.testing.assert_allclose(samples.x, hill.x)
    assert samples.censored.tolist() == (hill.values < hill.limit).tolist()


@pytest.mark.slow
def test_a_million_rows(job, tmp_path):
    numbers = np.random.default_rng(1).integers(1, 10_000, (1_000_000, 3))
    np.savetxt(tmp_path / "many.csv", numbers, "%d", ",", header="x,y,result", comments="")
    samples = read_layer_samples(job(INPUT=str(tmp_path / "many.csv"), X_FIELD="x", Y_FIELD="y"))
    np.testing.assert_array_equal(np.column_stack([samples.x, samples.y, samples.upper]), numbers)


@pytest.mark.parametrize(("kind", "cell"), [("date", QDate(1970, 2, 1)), ("datetime", QDateTime(1970, 2, 1, 23, 30))])
def test_sites_and_dates_come_from_fields(job, memory_layer, kind, cell):
    rows = [(f"Point{at(0, 0)}", "1", cell, 7), (f"Point{at(50, 0)}", "2", None, 8)]
    layer = memory_layer(f"Point{POINTS}&field=when:{kind}&field=well:integer", rows)
    chosen = job(INPUT=layer, DATE_FIELD="when", SITE_FIELD="well")
    samples = read_layer_samples(chosen)
    assert (samples.places.date.tolist(), samples.places.site.tolist(), samples.n_skipped) == ([31], ["7"], 1)
    places = read_layer_places(chosen, "INPUT", chosen.progress)[0]
    np.testing.assert_array_equal(places.date, [31, np.nan])
    assert places.site.tolist() == ["7", "8"]
