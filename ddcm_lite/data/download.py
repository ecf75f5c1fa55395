"""Fetch the data that the package does not ship, and check it against known checksums."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import quote

RUST_URL = (
    "https://raw.githubusercontent.com/OpenSourceEconomics/zurcher-data/"
    "d39eb4d6da1cbdcadf7e5594672bb8495e3394b0/data/original_data/"
)
RUST_SHA256 = {
    "a452372.asc": "e851cf2f31f35f13566dfd84f2b6f1f6e848c5b14f5a3a0d35edd3242ab46e05",
    "a452374.asc": "3d847a8584abd55c5b87924022b8c4546beb0003f8a5427d620224e00aa7f363",
    "a530872.asc": "495f9bb33affe2b946de52732e1397b40c9bd4e76afa1d9c8bda44379d12f697",
    "a530874.asc": "31f6236e6473129d1fad7182147c1af4f97addba357c3ad4e841d462ddec66a0",
    "a530875.asc": "d67a6b7ea23b1b1fa772a22e86930ce79ed2afb9b1f01f546c119349ee7badab",
    "d309.asc": "ad6b630d6d799e88b075f1484453f10ee3c00da40ecc666a4b1151ec90257ac1",
    "g870.asc": "28c565af50b316670ebf3bc21e45b779c743fc93ff5adab375a2296a5a9ca042",
    "rt50.asc": "18281cf711d9ea17cbcae0b17371f3749c46d40f46f2b44bde8bee6360b0f43a",
    "t8h203.asc": "edf9548b8e343991a9d5da514fde260d70b9002d84accfbbbd9c4abc78675684",
}
KEANE_WOLPIN_URL = (
    "https://raw.githubusercontent.com/OpenSourceEconomics/respy/"
    "91e8a193fb7d5cf7212c15e50ae43f810bb9b1eb/respy/tests/resources/"
)
KEANE_WOLPIN_SHA256 = {
    "kw_94_wp_table_2_1.csv": "1a968c3967e1267b3317874bd00e448637e8992dfc5be7af18c3e4df76ecb96e",
    "kw_94_wp_table_2_2.csv": "911f4de2480dbea81b7f9737462bfbcdc8f28d407e5366544139991ac38b260a",
    "kw_94_wp_table_2_3.csv": "8ddaffc36037ebee9114a778ef4da0e9620cb7727654e724dd2d27c831bd062b",
    "kw_97_basic.csv": "ad9a212af54d170b0e392f5a112a4caa930824a002fb37130e65113e21bec9ce",
    "kw_97_basic_respy.csv": "f179ddab7a9a84a824acefd659f8bbfd012ff39e6b314dc25fecbcf806f1225e",
    "kw_97_extended.csv": "cf881792c3956bbb0d558813ee1c813c4bcb040babb6bf26ca4ecd23ca1b6a24",
    "kw_97_extended_respy.csv": "56481846a8a94d4d33e2e08b5be0e6bfd3abe58d46e4f5e6720f51c6d473a7ce",
    "kw_97_data.csv": "20abcedcb65f310b248d85e2437dd1cc5c3c3a3f6e8d95b10626fbb45cb3d94a",
}

NEW_YORK_URL = (
    "https://raw.githubusercontent.com/marshallpku/RSF_NYCTRS/"
    "82326660d9bc525089772a84837851dfad3713f1/Inputs_data/RawMaterials/"
)
NEW_YORK_SHA256 = {
    "experience_study_2015.xlsx": "ab98dd90294009219c255ecb16694ee7a823489c8ffeed0b23be516bcd616843",  # noqa: E501
    "members_2016.xls": "314fda76a38aeb6ce35c1fa82d6e32023d562294e7d6cdac02177131b69fe138",
}
CLUBS_URL = (
    "https://raw.githubusercontent.com/jrblevin/epl-replication/"
    "ab20cf057c991fbaf5759f46f0caeaba33b4d0a8/application/"
)
CLUBS_SHA256 = {
    "clubstore_county.csv": "ef76e6e9d614003a972356ffda8f54722ad3335280f4fa71f9ebb506babcaa29",
    "ptrans.txt": "6ece9f5408b045e9a234b07a44bda6ce17700e5c2132ee478a1890cb60dcc9ae",
}
# The names at the public address, of those files that we keep under shorter ones.
PUBLIC_NAMES = {
    "experience_study_2015.xlsx": "2015 FAA Experience Study Discussion through June 30, 2015_"
    "Part 3 of 3 TRS only converted by Nuance.xlsx",
    "members_2016.xls": "TRS_Active_AgeSvc_5x5.xls",
}


def data_folder() -> Path:
    """Where external data lives: the folder named by ``DDCM_LITE_DATA``, else the user's cache."""
    return Path(os.environ.get("DDCM_LITE_DATA") or _pooch().os_cache("ddcm_lite")).expanduser()


def download_rust_files(
    folder: str | os.PathLike[str] | None = None, *, url: str | None = None
) -> Path:
    """Fetch those of Rust's nine files that are missing, and return the folder that holds them.

    Files that are already there are checked, never overwritten, and need no network.

    Parameters
    ----------
    folder : path, optional
        Where to keep them. The default is ``rust`` inside the folder that the environment
        variable ``DDCM_LITE_DATA`` names, or else inside the user's cache.
    url : str, optional
        The address of a folder with the files. The default is OpenSourceEconomics' public copy.

    Raises
    ------
    ConnectionError
        If a file cannot be fetched. The message says how to do without a network.
    ValueError
        If a file does not have its checksum.
    """
    return _download(folder, "rust", RUST_SHA256, url or RUST_URL)


def download_keane_wolpin_files(
    folder: str | os.PathLike[str] | None = None, *, url: str | None = None
) -> Path:
    """Fetch Keane and Wolpin's sample, choice shares and estimates, into ``keane_wolpin``.

    It works as ``download_rust_files`` does.
    """
    return _download(folder, "keane_wolpin", KEANE_WOLPIN_SHA256, url or KEANE_WOLPIN_URL)


def download_new_york_files(
    folder: str | os.PathLike[str] | None = None, *, url: str | None = None
) -> Path:
    """Fetch the two workbooks on New York City's teachers, into ``new_york``.

    It works as ``download_rust_files`` does.
    """
    return _download(folder, "new_york", NEW_YORK_SHA256, url or NEW_YORK_URL)


def download_club_files(
    folder: str | os.PathLike[str] | None = None, *, url: str | None = None
) -> Path:
    """Fetch Dearing and Blevins's two files on warehouse clubs, into ``clubs``.

    It works as ``download_rust_files`` does.
    """
    return _download(folder, "clubs", CLUBS_SHA256, url or CLUBS_URL)


def _download(folder: Any, default: str, checksums: Mapping[str, str], url: str) -> Path:
    target = data_folder() / default if folder is None else Path(folder).expanduser()
    fetch(checksums, url, target)
    return target


def fetch(checksums: Mapping[str, str], url: str, folder: Path) -> None:
    """Make ``folder`` hold each file in ``checksums``, with that SHA-256 sum."""
    from requests import RequestException

    pooch = _pooch()
    for name, checksum in checksums.items():
        path = folder / name
        source = f"{url.rstrip('/')}/{quote(PUBLIC_NAMES.get(name, name))}"
        if path.exists():
            if pooch.file_hash(str(path)) != checksum:
                raise ValueError(
                    f"{path} does not have the original's checksum, so it was changed or damaged. "
                    "Move it away and call again to fetch the original."
                )
            continue
        try:
            pooch.retrieve(source, f"sha256:{checksum}", name, folder)
        except RequestException as error:
            raise ConnectionError(
                f"Could not fetch {source}. If you are offline, save {', '.join(checksums)} from "
                f"that address on another machine and copy them into {folder}, under those names. "
                "Chapters 1 to 17 do not need them: they run on the bundled data."
            ) from error
        except ValueError as error:
            raise ValueError(
                f"What came from {source} does not have the original's checksum, and was not "
                "kept. A proxy or a login page may have answered; try another network or url."
            ) from error


def _pooch() -> ModuleType:
    """Import pooch late, since it is slow, and without its notice about Jupyter's widgets."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch
    return pooch
