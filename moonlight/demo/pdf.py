"""One page of text and rules as a PDF, which is all that the demo's documents need."""

Colour = tuple[float, float, float]

WIDTH, HEIGHT = 612, 792
INK: Colour = (0.12, 0.13, 0.16)
GREY: Colour = (0.42, 0.44, 0.48)

# Helvetica's widths, in thousandths of the font size. Digits, currency signs and most letters take 556.
_WIDTHS = {**dict.fromkeys(" ,.ft", 278), **dict.fromkeys("il", 222), "r": 333, "m": 833, "A": 667, "Q": 778}


class Page:
    """Positions are in points from the top left corner."""

    def __init__(self) -> None:
        self._operations: list[str] = []

    def text(
        self, x: float, y: float, text: str, *, size: int = 10, bold: bool = False, colour: Colour = INK
    ) -> None:
        encoded = text.encode("cp1252", "replace").hex()
        font = "Bold" if bold else "Plain"
        self._operations.append(f"{_fill(colour)} BT /{font} {size} Tf {x} {HEIGHT - y} Td <{encoded}> Tj ET")

    def text_ending_at(
        self, x: float, y: float, text: str, *, bold: bool = False, colour: Colour = INK
    ) -> None:
        width = sum(_WIDTHS.get(character, 556) for character in text) / 100
        self.text(round(x - width, 2), y, text, bold=bold, colour=colour)

    def box(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        self._operations.append(f"{_fill(colour)} {x} {HEIGHT - y - height} {width} {height} re f")

    def to_bytes(self) -> bytes:
        content = "\n".join(self._operations)
        objects = [
            "<< /Type /Catalog /Pages 2 0 R >>",
            "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {WIDTH} {HEIGHT}] /Contents 4 0 R"
            " /Resources << /Font << /Plain 5 0 R /Bold 6 0 R >> >> >>",
            f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
            "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
            "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica-Bold /Encoding /WinAnsiEncoding >>",
        ]
        body, index = "%PDF-1.4\n", "0000000000 65535 f \n"
        for number, definition in enumerate(objects, start=1):
            index += f"{len(body):010} 00000 n \n"
            body += f"{number} 0 obj\n{definition}\nendobj\n"
        size = len(objects) + 1
        trailer = f"trailer\n<< /Size {size} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
        return f"{body}xref\n0 {size}\n{index}{trailer}".encode("ascii")


def _fill(colour: Colour) -> str:
    return f"{' '.join(map(str, colour))} rg"
