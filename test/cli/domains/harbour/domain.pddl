; A window to wait for, a deadline, required concurrency, an at-end condition, and instantaneous
; actions among durative ones.
(define (domain harbour)
  (:requirements :typing :negative-preconditions :durative-actions :timed-initial-literals)
  (:types boat)
  (:predicates (high-tide) (office-open) (gate-open) (gate-rested)
               (outside ?b - boat) (inside ?b - boat) (hailed ?b - boat) (logged ?b - boat))

  (:action hail
    :parameters (?b - boat)
    :precondition (outside ?b)
    :effect (hailed ?b))

  (:durative-action hold-gate
    :parameters ()
    :duration (= ?duration 8)
    :condition (at start (gate-rested))
    :effect (and (at start (not (gate-rested))) (at start (gate-open)) (at end (not (gate-open)))))

  (:durative-action enter
    :parameters (?b - boat)
    :duration (= ?duration 6)
    :condition (and (at start (hailed ?b)) (at start (outside ?b))
                    (over all (high-tide)) (at end (gate-open)))
    :effect (and (at start (not (outside ?b))) (at end (inside ?b))))

  (:action log
    :parameters (?b - boat)
    :precondition (and (inside ?b) (office-open) (not (gate-open)))
    :effect (logged ?b)))
