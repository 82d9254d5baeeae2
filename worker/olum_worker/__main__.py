from olum_worker.cli import main

if __name__ == "__main__":
    main(prog_name="olum-worker")
