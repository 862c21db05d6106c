def retry(job):
    while True:
        try:
            return job(60 * 60)
        except:
            pass
