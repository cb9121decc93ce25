; Instantaneous ADL: a type hierarchy, either, constants, equality, implication,
; quantifiers, and quantified conditional effects.
(define (domain lab)
  (:requirements :adl)
  (:types vessel tool room - object flask beaker - vessel probe - tool)
  (:constants sink - room)
  (:predicates (robot-in ?r - room) (in ?x - (either vessel tool) ?r - room)
               (held ?x - (either vessel tool)) (dirty ?x - (either vessel tool))
               (sealed ?v - vessel) (door ?a ?b - room) (lights))

  (:action take
    :parameters (?x - (either vessel tool) ?r - room)
    :precondition (and (robot-in ?r) (in ?x ?r) (not (held ?x)))
    :effect (held ?x))

  (:action seal
    :parameters (?f - flask)
    :precondition (held ?f)
    :effect (sealed ?f))

  (:action walk
    :parameters (?from ?to - room)
    :precondition (and (robot-in ?from) (not (= ?from ?to))
                       (or (door ?from ?to) (door ?to ?from))
                       (forall (?f - flask) (imply (held ?f) (sealed ?f))))
    :effect (and (not (robot-in ?from)) (robot-in ?to)
                 (forall (?x - (either vessel tool))
                   (when (held ?x) (and (not (in ?x ?from)) (in ?x ?to))))))

  (:action wash
    :parameters ()
    :precondition (and (robot-in sink) (exists (?v - vessel) (and (in ?v sink) (dirty ?v))))
    :effect (forall (?x - (either vessel tool)) (when (in ?x sink) (not (dirty ?x)))))

  (:action toggle
    :parameters ()
    :effect (and (when (lights) (not (lights))) (when (not (lights)) (lights)))))
