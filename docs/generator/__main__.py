from docs.generator.pages import GENERATORS, REFERENCE, refreshed

for name in GENERATORS:
    page, text = REFERENCE / name, refreshed(name)
    if text != page.read_text(encoding="utf-8"):
        page.write_text(text, encoding="utf-8")
        print(f"updated docs/reference/{name}")
