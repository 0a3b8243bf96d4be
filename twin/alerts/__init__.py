"""Is something wrong, is it the process or a probe, when will it be over, and what would help?"""
