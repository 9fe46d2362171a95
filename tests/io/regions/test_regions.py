import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import tfmseries


def mask_of(scene, mask, **options):
    options |= {"young_modulus": "10kPa", "pixel_size": "0.25um", "noise_std": "10nm"}
    return tfmseries.run(scene, mask=mask, **options)["traction"]["mask"]


def square(left, position=0):
    """Holds the three by three nodes from `left` pixels to the right, and from y = 6 um down."""
    corners = [[left - 3, 20], [left + 20, 20], [left + 20, 44], [left - 3, 44]]
    return ImagejRoi.frompoints(
        corners, name=f"at{left}", position=position - 1 if position else None
    )


def first_column(mask):
    assert (mask.sum(["x", "y"]) == 9).all()
    return (4 * mask.sum("y").idxmax("x")).values.tolist()


def test_roi_set_goes_by_position_and_fills_between(small, tmp_path):
    roiwrite(tmp_path / "set.zip", [square(64, 12), square(16, 1), square(40, 4)])
    assert first_column(mask_of(small, tmp_path / "set.zip")) == [16] * 2 + [40] * 6 + [64] * 4
    assert first_column(mask_of(small, tmp_path / "set.zip", frames="7:9")) == [40, 64]


def test_mask_drawn_on_a_later_frame_is_shifted_back_by_its_drift(small, tmp_path):
    small["drift_x"], small["drift_y"] = 1.0 * small.frame, 0.0 * small.frame
    square(64, 5).tofile(tmp_path / "cell.roi")
    assert first_column(mask_of(small, tmp_path / "cell.roi")) == [48] * 12


def test_one_image_per_frame(small, tmp_path):
    stack = np.zeros((12, 112, 144), np.uint8)
    for frame in range(12):
        stack[frame, 20:44, 8 * frame + 5 : 8 * frame + 28] = 1
    tifffile.imwrite(tmp_path / "masks.tif", stack)
    assert first_column(mask_of(small, tmp_path / "masks.tif")) == list(range(8, 104, 8))
    with pytest.raises(tfmseries.InputError, match="has 5 images, and the recording 12"):
        mask_of(small, stack[:5])


def test_noise_region_per_frame():
    small = tfmseries.simulate("beating", frames=12)
    region = np.zeros((12, 37, 49), bool)
    region[:6, :6], region[6:, -6:] = True, True
    small.ux.values[:6, -6:] += np.random.default_rng(0).normal(size=(6, 6, 49))
    found = tfmseries.run(small, young_modulus="10kPa", noise_region=region)
    assert found["traction"].noise_std.values == pytest.approx(
        small.true_noise_std.values, rel=0.15
    )


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n13,20\n36,20\n36,44\n13,44\n",
        "Y (µm);X (µm)\n5;3,2\n5;9\n11;9\n11;3,2\n",
        "13\t20\n36\t20\n36\t44\n13\t44",
    ],
)
def test_polygon_table(small, tmp_path, text):
    (tmp_path / "cell.csv").write_text(text, encoding="utf-8")
    assert first_column(mask_of(small, tmp_path / "cell.csv")) == [16] * 12


def test_outline_of_another_size_needs_its_scale(small, tmp_path):
    (tmp_path / "cell.csv").write_text("x,y\n130,200\n360,200\n360,440\n130,440\n")
    with pytest.raises(tfmseries.InputError, match=r"does not fit.*--mask-scale"):
        mask_of(small, tmp_path / "cell.csv")
    assert first_column(mask_of(small, tmp_path / "cell.csv", mask_scale=0.1)) == [16] * 12


def test_unusable_masks(small, tmp_path):
    ImagejRoi(roitype=ROI_TYPE.LINE, x2=50, y2=60).tofile(tmp_path / "line.roi")
    for mask, cause in [
        (tmp_path / "line.roi", "enclose nothing"),
        (np.zeros((112, 144)), "is empty"),
        (np.ones((60, 60)), "does not fit"),
    ]:
        with pytest.raises(tfmseries.InputError, match=cause):
            mask_of(small, mask)
