def check_model_snr(settings):
    pass


def check_track_snr(settings, samples, snr_db):
    pass


from contextlib import nullcontext as no_link_warning
