import io

import numpy as np
import pytest
from PIL import Image

from auctionest.results.png import png_bytes


@pytest.mark.parametrize("shape", [(1, 1), (7, 13), (40, 3)])
def test_pillow_reads_back_every_pixel_and_the_resolution(shape):
    pixels = np.random.default_rng(0).integers(256, size=(*shape, 4), dtype=np.uint8)
    written = png_bytes(pixels, 120)
    Image.open(io.BytesIO(written)).verify()  # the checksums
    image = Image.open(io.BytesIO(written))
    assert (np.asarray(image) == pixels).all()
    assert image.info["dpi"] == pytest.approx((120, 120), abs=0.02)
