# For any domain: what the plan switches once is estimated done at 0.8, and is so with that chance.
misled: 0.8
