from tools.reference import FOLDER, PAGES, fresh

for page in PAGES:
    (FOLDER / page).write_text(fresh(page), "utf-8")
