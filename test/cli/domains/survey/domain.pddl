; Steps that must run inside another, a shared battery whose decreases commute, and conditions
; with alternatives.
(define (domain survey)
  (:requirements :adl :fluents :durative-actions)
  (:types drone site)
  (:predicates (lamp-cold) (lit) (daylight) (ready ?d - drone) (scanned ?s - site)
               (radio-up) (sent) (stored))
  (:functions (charge) (scans))

  (:durative-action recharge
    :parameters ()
    :duration (= ?duration 4)
    :effect (at end (assign (charge) 10)))

  (:durative-action light
    :parameters ()
    :duration (= ?duration 7)
    :condition (at start (lamp-cold))
    :effect (and (at start (not (lamp-cold))) (at start (lit)) (at end (not (lit)))))

  (:durative-action scan
    :parameters (?d - drone ?s - site)
    :duration (= ?duration 5)
    :condition (and (at start (ready ?d)) (at start (>= (charge) 4))
                    (over all (or (lit) (daylight))))
    :effect (and (at start (not (ready ?d))) (at end (ready ?d)) (at end (scanned ?s))
                 (at end (decrease (charge) 4)) (at end (increase (scans) 1))))

  (:durative-action send
    :parameters ()
    :duration (= ?duration 2)
    :condition (and (at start (forall (?s - site) (scanned ?s))) (over all (radio-up)))
    :effect (at end (sent))))
